import { expect, test } from "bun:test";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { calculateJwkThumbprint, decodeJwt } from "jose";
import { version } from "../../package.json";
import { installation } from "../support/binary.ts";
import { newDatabase } from "../support/postgres.ts";
import { freePort } from "../support/postgres-15.ts";

const onOwnDatabase = async (env = {}) =>
  installation({ DATABASE_URL: (await newDatabase()).url, ...env });

test("--version and --help answer on standard output", async () => {
  const home = await installation();

  expect(await home.output(["--version"])).toBe(version);
  expect(await home.output(["--help"])).toMatch(
    /http.*apikey.*token.*keygen.*migrate/s,
  );
  expect(await home.output(["http", "--help"])).toMatch(
    /--jwk-path.*DATABASE_URL/s,
  );
});

test.each([
  [[], "Usage:"],
  [["htpp"], "Did you mean http?"],
  [["http", "--port", "1"], "unknown option '--port'"],
  [["apikey", "create"], "--user"],
  [["apikey", "create", "--user", "a b"], "A name starts with"],
  [
    ["token", "--user", "ada", "--scopes", "facts:admin"],
    'no scope "facts:admin"',
  ],
])("the wrong call %j exits with 2", async (args, message) => {
  const result = await (await installation()).run(args);

  expect(result).toMatchObject({ status: 2, stdout: "" });
  expect(result.stderr).toContain(message);
});

test("keygen writes a private file, prints its fingerprint and never overwrites", async () => {
  const home = await installation();
  const path = join(home.cwd, "key.jwk");

  const printed = await home.output(["keygen", "--output", "key.jwk"]);
  const text = readFileSync(path, "utf8");
  const again = await home.run(["keygen", "--output", "key.jwk"]);

  expect(JSON.parse(text)).toMatchObject({
    crv: "P-384",
    alg: "ES384",
    d: expect.any(String),
  });
  expect(printed).toContain(await calculateJwkThumbprint(JSON.parse(text)));
  expect(statSync(path).mode & 0o777).toBe(0o600);
  expect(again.status).toBe(1);
  expect(readFileSync(path, "utf8")).toBe(text);
});

test("keygen without a path prints only the key", async () => {
  const printed = await (await installation()).output(["keygen"]);

  expect(JSON.parse(printed)).toMatchObject({
    kty: "EC",
    d: expect.any(String),
  });
});

test("apikey and token print only a credential, with the scopes and project asked for", async () => {
  const home = await onOwnDatabase();
  await home.output(["keygen", "--output", "key.jwk"]);
  await using server = await home.serve(["--jwk-path", "key.jwk"]);

  const key = await home.output([
    "apikey",
    "create",
    "--user",
    "Ada",
    "--project",
    "Lantern",
  ]);
  const token = await home.output([
    "token",
    "--user",
    "ada",
    "--scopes",
    "facts:read",
  ]);

  expect(await server.agent(key).call("whoami")).toMatchObject({
    name: "ada",
    scopes: ["facts:read", "facts:write"],
    source_type: "agent",
    project: "lantern",
  });
  expect(await server.agent(token).call("whoami")).toMatchObject({
    user_id: decodeJwt(token).sub,
    scopes: ["facts:read"],
    source_type: "human",
  });
});

test("migrate applies what is missing, once", async () => {
  const home = await onOwnDatabase();

  expect(await home.output(["migrate"])).toContain("Applied 0001_core");
  expect(await home.output(["migrate"])).toMatch(/^The database is up to date/);
});

test.each([
  [[], { HTTP_LISTEN_ADDR: "8088" }, 'HTTP_LISTEN_ADDR cannot be "8088"'],
  [[], { SERVER_URL: "memory.example.com" }, "SERVER_URL cannot be"],
  [[], { SIGNUP: "closed" }, "Use one of open, invite"],
  [[], { DATABASE_URL: "mysql://localhost/db" }, "DATABASE_URL must look like"],
  [
    [],
    { DATABASE_URL: `postgres://u:hunter2@127.0.0.1:${freePort()}/db` },
    "Cannot use the database at 127.0.0.1",
  ],
  [
    ["--jwk-path", "missing.jwk"],
    {},
    "Cannot read the signing key missing.jwk: no such file",
  ],
  [["--jwk-path", "notes.txt"], {}, "notes.txt is not a private P-384 key"],
  [["--env", "missing.env"], {}, "Cannot read the settings file"],
  [["--data-dir", "notes.txt/data"], {}, "Cannot create the data directory"],
])("http %j with %j fails in one clear line", async (args, env, message) => {
  const home = await installation();
  writeFileSync(join(home.cwd, "notes.txt"), "not a key");

  const { status, stdout, stderr } = await home.run(["http", ...args], env);

  expect({ status, stdout }).toEqual({ status: 1, stdout: "" });
  expect(stderr).toMatch(/^error: .*\n$/);
  expect(stderr).toContain(message);
  expect(stderr).not.toContain("hunter2");
});

test("a taken port is one clear line", async () => {
  using squatter = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch: () => new Response(),
  });
  const home = await installation({
    HTTP_LISTEN_ADDR: `localhost:${squatter.port}`,
  });

  const { status, stderr } = await home.run(["http"]);

  expect(status).toBe(1);
  expect(stderr).toMatch(
    /^error: Cannot listen on localhost:\d+: the port is taken.*\n$/,
  );
});

test("a .env in the working directory is read only when --env names it", async () => {
  const home = await onOwnDatabase();
  const text = "\uFEFF# saved on Windows\r\nSIGNUP = invite\r\n";
  writeFileSync(join(home.cwd, ".env"), Buffer.from(text, "utf16le"));
  writeFileSync(join(home.cwd, ".env.local"), "SIGNUP=invite\n");

  await using plain = await home.serve();
  await using named = await home.serve(["--env", ".env"]);
  await using overridden = await home.serve(["--env", ".env"], {
    SIGNUP: "open",
  });

  expect(plain.output.stdout).not.toContain("one-time link");
  expect(named.output.stdout).toContain("one-time link");
  expect(overridden.output.stdout).not.toContain("one-time link");
});
