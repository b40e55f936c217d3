import { describe, expect, test } from "bun:test";
import { NO_REDIS, redisHost, redisProject } from "../../support/redis.ts";
import { encode, wire } from "../../support/redis-wire.ts";
import { times, until } from "../../support/wait.ts";

const error = (pattern) => expect.stringMatching(new RegExp(`^-${pattern}`));

async function twoTenants(protocol = 2) {
  const project = await redisProject(["acme", "globex"]);
  const [acme, globex] = await Promise.all([
    project.open("acme", protocol),
    project.open("globex", protocol),
  ]);
  return { project, acme, globex };
}

describe.skipIf(NO_REDIS)("through the Redis proxy", () => {
  test("commands on the whole database see only the tenant's keys", async () => {
    const { acme, globex } = await twoTenants();
    await globex.call([
      "MSET",
      ...Array.from({ length: 600 }, (_, n) => [`k${n}`, n]).flat(),
    ]);
    expect(
      await acme.pipeline(
        "RANDOMKEY",
        "SET k* 1",
        "KEYS *",
        "KEYS k\\*",
        "RANDOMKEY",
        "DBSIZE",
      ),
    ).toEqual([null, "OK", ["k*"], ["k*"], "k*", 1]);

    async function scan(client, options = "") {
      const keys = new Set();
      let cursor = "0";
      do {
        const page = await client.call(`SCAN ${cursor}${options}`);
        cursor = page[0];
        for (const key of page[1]) keys.add(key);
      } while (cursor !== "0");
      return [...keys];
    }
    expect(await scan(acme)).toEqual(["k*"]);
    expect(await scan(acme, " MATCH x MATCH * COUNT 5 TYPE string")).toEqual([
      "k*",
    ]);
    expect(await scan(globex, " MATCH k59?")).toHaveLength(10);

    expect(
      await acme.pipeline("FLUSHDB", "SET a 1", "FLUSHALL ASYNC", "DBSIZE"),
    ).toEqual(["OK", "OK", "OK", 0]);
    expect(await globex.call("DBSIZE")).toBe(600);
  });

  test.each([2, 3])(
    "blocking commands wait for the tenant's own key, and name it, in RESP%d",
    async (protocol) => {
      const { project, acme, globex } = await twoTenants(protocol);
      const { admin } = await redisHost();
      using producer = await project.open();
      const store = await project.storeOf("acme");
      // Only a name loses the prefix.
      const value = `${store}:v`;
      const stream = ["s", [["1-1", ["f", value]]]];

      for (const [wait, give, reply] of [
        ["BLPOP none l 0", `RPUSH l ${value}`, ["l", value]],
        ["BLMPOP 0 2 none l LEFT", `RPUSH l ${value}`, ["l", [value]]],
        ["BLMOVE l to LEFT LEFT 0", `RPUSH l ${value}`, value],
        ["BZPOPMIN z 0", `ZADD z 1 ${value}`, ["z", value, "1"]],
        [
          "XREAD BLOCK 0 STREAMS s $",
          `XADD s 1-1 f ${value}`,
          protocol === 2 ? [stream] : stream,
        ],
      ]) {
        const replies = acme.pipeline(wait, "PING");
        await until(async () =>
          (await admin.call("CLIENT LIST")).match(`flags=b.* user=${store}`),
        );
        await globex.call(give.replace(value, "theirs"));
        await producer.call(give);
        expect(await replies).toEqual([reply, "PONG"]);
      }
      expect(await acme.call("LRANGE to 0 -1")).toEqual([value]);
    },
  );

  test.each([2, 3])(
    "channels are the tenant's own, in RESP%d",
    async (protocol) => {
      const { project, acme, globex } = await twoTenants(protocol);
      using publisher = await project.open();
      const payload = `${await project.storeOf("acme")}:hi`;
      const heard = async (count) => {
        const messages = [];
        while (messages.length < count)
          messages.push((await acme.read()).join(" "));
        return messages;
      };

      acme.write(
        ["SUBSCRIBE a b", "PSUBSCRIBE *", "SSUBSCRIBE s"].map(encode).join(""),
      );
      expect(await heard(4)).toEqual([
        "subscribe a 1",
        "subscribe b 2",
        "psubscribe * 3",
        "ssubscribe s 1",
      ]);
      expect(
        await globex.pipeline(
          "PUBLISH a x",
          "PUBSUB CHANNELS",
          "PUBSUB NUMSUB a",
        ),
      ).toEqual([0, [], ["a", 0]]);
      expect(
        await publisher.pipeline(
          `PUBLISH a ${payload}`,
          "SPUBLISH s x",
          "PUBSUB CHANNELS b*",
          "PUBSUB SHARDCHANNELS",
        ),
      ).toEqual([2, 1, ["b"], ["s"]]);
      expect(await heard(3)).toEqual([
        `message a ${payload}`,
        `pmessage * a ${payload}`,
        "smessage s x",
      ]);

      expect(await acme.pipeline("PING x", "SELECT 0", "MONITOR")).toEqual([
        ...(protocol === 2
          ? [["pong", "x"], error("ERR Can't execute 'select'")]
          : ["x", "OK"]),
        error("NOPERM"),
      ]);

      acme.write(
        ["UNSUBSCRIBE", "PUNSUBSCRIBE", "SUNSUBSCRIBE s", "UNSUBSCRIBE"]
          .map(encode)
          .join(""),
      );
      expect((await heard(5)).join()).toMatch(
        /^unsubscribe [ab] 2,unsubscribe [ab] 1,punsubscribe \* 0,sunsubscribe s 0,unsubscribe {2}0$/,
      );
      expect(
        await acme.pipeline("RPUSH l message x", "LRANGE l 0 -1", "KEYS *"),
      ).toEqual([2, ["message", "x"], ["l"]]);
    },
  );

  test("a message to oneself in a transaction keeps the replies in step", async () => {
    const { acme } = await twoTenants(3);
    await acme.pipeline("SUBSCRIBE c", "SET k 1");
    const replies = await acme.exchange([
      "MULTI",
      "PUBLISH c x",
      "KEYS *",
      "EXEC",
      "SELECT 0",
    ]);
    const raw =
      replies.map((reply) => reply.raw).join("") + (await acme.next()).raw;

    const message = ">3\r\n$7\r\nmessage\r\n$1\r\nc\r\n$1\r\nx\r\n";
    expect(raw.split(message)).toHaveLength(2);
    expect(raw.replace(message, "")).toEndWith(
      "*2\r\n:1\r\n*1\r\n$1\r\nk\r\n+OK\r\n",
    );
  });

  test("what could reach the server or another tenant is refused, with a reason", async () => {
    const { project, acme, globex } = await twoTenants();
    await globex.call("SET secret theirs");
    const theirs = `${await project.storeOf("globex")}:secret`;
    await acme.call("RPUSH l 1");

    for (const [command, reply] of [
      [`SORT l GET ${theirs}`, "NOPERM SORT with GET"],
      [`SORT_RO l BY ${theirs}*`, "NOPERM SORT with GET"],
      ["EVAL return 0", "NOPERM 'eval' .* Use MULTI"],
      ["SCRIPT LOAD return", "NOPERM 'script.load'"],
      ["FUNCTION LIST", "NOPERM 'function.list'"],
      ["MONITOR", "NOPERM 'monitor' .* share"],
      ["CONFIG GET *", "NOPERM 'config.get'"],
      ["CLIENT TRACKING ON BCAST", "NOPERM .* caching"],
      ["CLIENT LIST", "NOPERM"],
      ["ACL WHOAMI", "NOPERM"],
      ["PUBSUB NUMPAT", "NOPERM"],
      ["RESTORE k 0 x", "NOPERM 'restore'"],
      ["MOVE l 1", "NOPERM .* only database 0"],
      ["COPY l m DB 0", "ERR .* only database 0"],
      ["COPY l m DB\0 0", "ERR .* only database 0"],
      ["SELECT 1", "ERR DB index"],
      ["HELLO 4", "NOPROTO"],
      [`AUTH globex ${project.credential}`, "ERR .* signed in already"],
      ["NONSENSE", "ERR unknown command"],
    ])
      expect([command, await acme.call(command)]).toEqual([
        command,
        error(reply),
      ]);

    expect(
      await acme.pipeline(`GET ${theirs}`, `SORT l STORE ${theirs}`),
    ).toEqual([null, 1]);
    // Redis obeys the last STORE, reads an option only up to a NUL, and checks its ACL for the first alone.
    const stored = await acme.pipeline(
      "GEOADD g 1 1 m",
      `GEORADIUS g 1 1 9 km STORE a STORE\0x ${theirs}`,
    );
    expect(stored).toEqual([1, 1]);
    expect(await globex.call("GET secret")).toBe("theirs");
  });

  test("Redis itself confines the tenant's user, and a forgotten user is made again", async () => {
    const { project } = await twoTenants();
    const { admin } = await redisHost();
    const [own, other] = [
      await project.storeOf("acme"),
      await project.storeOf("globex"),
    ];
    await admin.call(`ACL DELUSER ${own}`);
    expect(await project.signIn("acme")).toBe("OK");

    const allows = async (command) =>
      (await admin.call(`ACL DRYRUN ${own} ${command}`)) === "OK";
    expect(await allows(`GET ${own}:k`)).toBe(true);
    for (const command of [
      `GET ${other}:k`,
      `PUBLISH ${other}:c x`,
      `SUBSCRIBE ${other}:c`,
      "FLUSHDB",
      "INFO",
      "CONFIG GET dir",
    ])
      expect([command, await allows(command)]).toEqual([command, false]);
  });

  test("a refused command keeps its place in a pipeline, and aborts a transaction", async () => {
    const { acme } = await twoTenants();
    expect(
      await acme.pipeline(
        "INCR n",
        "MONITOR",
        "INCR n",
        "MULTI",
        "INCR n",
        "CONFIG GET *",
        "SUBSCRIBE c",
        "EXEC",
        "GET n",
      ),
    ).toEqual([
      1,
      error("NOPERM"),
      2,
      "OK",
      "QUEUED",
      error("NOPERM"),
      error("ERR .* transaction"),
      error("EXECABORT"),
      "2",
    ]);

    const replies = await acme.pipeline(
      "MULTI",
      "RPUSH l a",
      "MULTI",
      "WATCH n",
      "SELECT 0",
      "BLPOP l 0",
      "KEYS n",
      "DBSIZE",
      "EXEC",
    );
    expect(replies.at(-1)).toEqual([1, "OK", ["l", "a"], ["n"], 1]);
  });

  test("WATCH notices the tenant's writes and no one else's", async () => {
    const { project, acme, globex } = await twoTenants();
    using rival = await project.open();
    for (const [writer, result] of [
      [globex, ["PONG"]],
      [rival, null],
    ]) {
      await acme.call("WATCH k");
      await writer.call("SET k 1");
      expect((await acme.pipeline("MULTI", "PING", "EXEC"))[2]).toEqual(result);
    }
  });

  test("RESET forgets the connection's state, and keeps it signed in", async () => {
    const { acme } = await twoTenants(3);
    await acme.pipeline("SET k 1", "CLIENT SETNAME x", "SUBSCRIBE c", "MULTI");
    const replies = await acme.exchange([
      "RESET",
      "GET k",
      "CLIENT GETNAME",
      "PUBLISH c x",
    ]);
    expect(replies.map(({ raw }) => raw).join("")).toBe(
      "+RESET\r\n$1\r\n1\r\n$-1\r\n:0\r\n",
    );
  });

  test("binary keys and large values are unchanged", async () => {
    const { acme } = await twoTenants();
    const key = String.fromCharCode(...Array(256).keys());
    const value = key.repeat(12_000);
    const [, got, keys] = await acme.pipeline(
      ["SET", key, value],
      ["GET", key],
      "KEYS *",
    );
    expect(got === value).toBe(true);
    expect(keys).toEqual([key]);
  });

  test("inline commands work, and broken input ends the connection after the replies that are due", async () => {
    const { acme, globex } = await twoTenants();
    acme.write('SET k "a b"\r\n\r\nGET k\n*1\r\n$x\r\nDEL k\r\n');
    expect([await acme.read(), await acme.read(), await acme.read()]).toEqual([
      "OK",
      "a b",
      error("ERR Protocol error"),
    ]);
    await acme.closed;

    globex.write("*1\r\n$100000000\r\n");
    expect(await globex.read()).toEqual(error("ERR .* over the limit"));
  });

  test.each(["plain text", "TLS"])(
    "replies that a client does not read wait in Redis, not in the proxy, over %s",
    async (transport) => {
      const project = await redisProject();
      const ca = transport === "TLS" ? project.ca : undefined;
      using acme = await wire({ host: "localhost", port: project.port, ca });
      await acme.call(`AUTH acme ${project.credential}`);
      const { admin } = await redisHost();
      const store = await project.storeOf("acme");
      await acme.call("SETRANGE big 999999 x");

      acme.socket.pause();
      acme.write(encode("GET big").repeat(60) + encode("SET done 1"));
      using other = await project.open();
      await until(() => other.call("GET done"));
      // Each round trip gives the proxy a turn in which it could have read more.
      for (let turn = 0; turn < 500; turn++) await other.call("PING");
      const waiting = [
        ...(await admin.call("CLIENT LIST")).matchAll(
          `omem=(\\d+) .* user=${store}`,
        ),
      ];
      expect(
        Math.max(...waiting.map(([, bytes]) => Number(bytes))),
      ).toBeGreaterThan(30e6);

      acme.socket.resume();
      for (let n = 0; n < 60; n++) expect((await acme.read()).length).toBe(1e6);
      expect(await acme.read()).toBe("OK");
    },
  );

  test("many clients that share a link each get their own replies, large ones too", async () => {
    const project = await redisProject();
    const { admin } = await redisHost();
    const clients = await times(8, (n) => project.open("acme", 2 + (n % 2)));

    await times(8, async (n) => {
      const client = clients[n];
      for (let count = 1; count <= 100; count++)
        expect(await client.call(`INCR n${n}`)).toBe(count);
      expect((await client.exchange(["GET none"]))[0].raw).toBe(
        n % 2 ? "_\r\n" : "$-1\r\n",
      );

      await client.call(`SETRANGE big${n} 200000 ${n}`);
      client.send(`GET big${n}`);
      await Bun.sleep(0);
      client.send(`DEL big${n}`);
      expect([
        (await client.read()).slice(199_999),
        await client.read(),
      ]).toEqual([`\0${n}`, 1]);
    });

    const store = await project.storeOf("acme");
    const backends = async () =>
      (await admin.call("CLIENT LIST")).split(`user=${store}`).length - 1;
    expect(await backends()).toBe(10);
    for (const client of clients) client.socket.destroy();
    await until(async () => (await backends()) === 0);
  });
});
