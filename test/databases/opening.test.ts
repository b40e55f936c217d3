import { expect, test } from "bun:test";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { networkInterfaces } from "node:os";
import { connect as connectTls } from "node:tls";
import {
  CLIENT,
  message,
  OPENING,
  packet,
} from "../../src/databases/postgres/wire/messages.ts";
import { listenForPeers } from "../../src/databases/proxy/listener.ts";
import { createLogger } from "../../src/platform/log.ts";
import {
  databasesServer,
  failureOf,
  fileDatabasesServer,
  newProject,
  PSQL,
  psql,
} from "../support/databases.ts";
import { times, until } from "../support/wait.ts";
import { dial, over } from "../support/wire-client.ts";

const server = await fileDatabasesServer({ POSTGRES_PROXY_ADDR: ":0" });
const shop = await newProject(server);
await shop.workspace("app");
const { port, user } = shop.login();
const ca = readFileSync(server.certificate, "utf8");

const startUp = (version = OPENING.version3, ...more) =>
  packet(version, "user", user, "database", "app_workspace", ...more, "");

async function expectScramOffered(line) {
  const { type, body } = await line.next();
  expect(String.fromCharCode(type) + body.subarray(4)).toBe(
    "RSCRAM-SHA-256\0\0",
  );
}

test("a request for GSS encryption is declined, and TLS can follow", async () => {
  using line = await dial(port);
  line.send(packet(OPENING.gssEncryption));
  expect(String(await line.reader.read(1))).toBe("N");
  line.send(packet(OPENING.tls));
  expect(String(await line.reader.read(1))).toBe("S");

  line.reader.detach();
  using secure = over(
    connectTls({ socket: line.socket, servername: "localhost", ca }),
  );
  await once(secure.socket, "secureConnect");
  secure.send(packet(OPENING.tls));
  expect((await secure.lastWords()).code).toBe("0A000");
});

test("direct TLS works with PostgreSQL's ALPN name, and is closed without", async () => {
  const direct = (ALPNProtocols) =>
    over(
      connectTls({
        host: "127.0.0.1",
        port,
        servername: "localhost",
        ca,
        ALPNProtocols,
      }),
    );
  using named = direct(["postgresql"]);
  named.send(startUp());
  await expectScramOffered(named);

  for (const protocols of [undefined, ["h2"]]) {
    using other = direct(protocols);
    other.send(startUp());
    expect((await failureOf(other.next())).name).toBe("ConnectionClosed");
  }
});

test("a newer minor version and protocol options are negotiated down; other majors are refused", async () => {
  using line = await dial(port);
  line.send(startUp(OPENING.version3 + 2, "_pq_.future", "on"));
  const { type, body } = await line.next();
  expect(message(type, body)).toEqual(
    message(0x76, OPENING.version3, 1, "_pq_.future"),
  );
  await expectScramOffered(line);

  for (const major of [2, 4]) {
    using other = await dial(port);
    other.send(startUp(major << 16));
    expect(await other.lastWords()).toMatchObject({
      severity: "FATAL",
      message: expect.stringContaining(
        `unsupported frontend protocol ${major}.0`,
      ),
    });
  }
});

test("a start-up packet may come byte by byte", async () => {
  using line = await dial(port);
  for (const byte of startUp())
    await new Promise((sent) =>
      line.socket.write(Buffer.of(byte), () => setImmediate(sent)),
    );
  await expectScramOffered(line);
});

test.each([
  [
    "bytes after a TLS request",
    Buffer.concat([packet(OPENING.tls), startUp()]),
    "unencrypted data",
  ],
  [
    "a packet over the cap, before it has come",
    Buffer.of(0, 0, 0x27, 0x11),
    "invalid length",
  ],
  ["a packet too short to be one", packet(), "invalid length"],
  ["an HTTP request", Buffer.from("GET / HTTP/1.1\r\n\r\n"), "invalid length"],
  [
    "parameters without an end",
    packet(OPENING.version3, "user", user),
    "layout",
  ],
  ["no user", packet(OPENING.version3, ""), "no PostgreSQL user name"],
  [
    "replication",
    startUp(OPENING.version3, "replication", "database"),
    "replication is not available",
  ],
])("%s is refused", async (_, bytes, reason) => {
  using line = await dial(port);
  line.send(bytes);
  expect((await line.lastWords()).message).toContain(reason);
});

test.each([
  ["a query", message(CLIENT.query, "SELECT 1")],
  ["a plain password", message(CLIENT.password, "secret")],
  ["a huge message", Buffer.of(CLIENT.password, 0x10, 0, 0, 0)],
])("%s in place of SCRAM's answer is refused", async (_, bytes) => {
  using line = await dial(port);
  line.send(startUp());
  await expectScramOffered(line);
  line.send(bytes);
  expect((await line.lastWords()).code).toBe("08P01");
});

test("a client that does not sign in is closed at the deadline, and one that does stays", async () => {
  const options = { log: createLogger("silent"), signInMs: 150 };
  const listener = await listenForPeers(
    { host: "127.0.0.1", port: 0 },
    "",
    options,
    async (peer) => {
      await peer.reader.read(2);
      peer.signedIn();
      peer.socket.end(await peer.reader.read(1));
    },
  );
  using prompt = await dial(listener.port);
  prompt.send(Buffer.from("ab"));
  using slow = await dial(listener.port);
  slow.send(Buffer.from("a"));

  expect((await failureOf(slow.reader.read(1))).name).toBe("ConnectionClosed");
  prompt.send(Buffer.from("c"));
  expect(String(await prompt.reader.read(1))).toBe("c");
  await listener.close();
});

test("a wrong password and an unknown project fail alike, and a database is named only after sign-in", async () => {
  const stranger = crypto.randomUUID();
  const errors = await Promise.all(
    [{ password: "wrong" }, { user: stranger }, { user: "postgres" }].map(
      (login) => failureOf(shop.connect("nothing", login)),
    ),
  );
  expect(errors.map(({ code, message }) => [code, message])).toEqual(
    [user, stranger, "postgres"].map((name) => [
      "28P01",
      `password authentication failed for user "${name}"`,
    ]),
  );
  expect(await failureOf(shop.connect("nothing"))).toMatchObject({
    code: "3D000",
    hint: expect.stringContaining("_workspace"),
  });
});

test.skipIf(!PSQL)(
  "the certificate is made once, is served without its key, and passes full verification",
  async () => {
    const { certificate } = await (
      await fetch(`${server.url}/api/proxy-certificate`)
    ).json();
    expect(certificate).toBe(ca);
    expect(certificate).not.toContain("PRIVATE");

    const verified = shop.url(
      "app_workspace",
      `sslmode=verify-full&sslrootcert=${server.certificate}`,
    );
    expect(await psql(verified, ["-c", "SELECT 1"])).toMatchObject({
      stdout: "1",
    });
  },
);

const ownAddress = Object.values(networkInterfaces())
  .flat()
  .find(({ internal, family }) => !internal && family === "IPv4")?.address;

test.if(Boolean(ownAddress) || Boolean(process.env.CI))(
  "plain text is for loopback only",
  async () => {
    const outside = { host: ownAddress };
    expect(
      (await failureOf(shop.connect("app_workspace", outside))).message,
    ).toContain("TLS is required");
    await using secure = await shop.connect("app_workspace", {
      ...outside,
      ssl: { rejectUnauthorized: false },
    });
    expect(await secure.rows("SELECT 1 AS n")).toEqual([{ n: 1 }]);
  },
);

test("a ban from the API closes the proxy, and one from the proxy closes the API", async () => {
  await using limited = await databasesServer({ RATE_LIMIT: "on" });
  const owner = await newProject(limited);
  await owner.workspace("app");
  const login = owner.login();
  await using open = await owner.connect("app_workspace", {
    host: "127.0.0.1",
  });

  const api = limited.url.replace("localhost", "127.0.0.1");
  const retryAfter = async () =>
    Number((await fetch(`${api}/api/regions`)).headers.get("retry-after"));
  await until(async () =>
    (await times(60, retryAfter)).some((seconds) => seconds > 1),
  );
  expect(
    (await failureOf(owner.connect("app_workspace", { host: "127.0.0.1" })))
      .message,
  ).toContain("banned");
  expect(await open.rows("SELECT 1 AS n")).toEqual([{ n: 1 }]);

  await limited.restart({ POSTGRES_PROXY_ADDR: `127.0.0.1:${login.port}` });
  async function failToSignIn() {
    using line = await dial(login.port);
    line.send(startUp(OPENING.version3, "replication", "on"));
    return (await line.lastWords()).message;
  }
  await until(async () =>
    (await times(60, failToSignIn)).some((reason) => reason.includes("banned")),
  );
  expect(await retryAfter()).toBeGreaterThan(200);
});
