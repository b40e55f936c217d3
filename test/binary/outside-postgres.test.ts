import { describe, expect, test } from "bun:test";
import { existsSync } from "node:fs";
import { contents } from "../support/agent.ts";
import { installation } from "../support/binary.ts";
import { connect } from "../support/oauth.ts";
import { POSTGRES_15, postgres15 } from "../support/postgres-15.ts";

describe.skipIf(!POSTGRES_15)("on PostgreSQL 15", () => {
  test("a key from keygen and DATABASE_URL run the main job, with no data directory", async () => {
    const { url } = (await postgres15()).newDatabase();
    const home = await installation({ DATABASE_URL: url });
    await home.output(["keygen", "--output", "key.jwk"]);

    await using server = await home.serve(["--jwk-path", "key.jwk"]);
    const ada = server.agent((await connect(server.url)).access_token);
    await ada.call("fact_write", {
      project: "p",
      content: "Gebühren are monthly",
    });

    const found = await ada.call("fact_search", {
      project: "p",
      query: "monthly",
    });
    expect(contents(found)).toEqual(["Gebühren are monthly"]);
    expect(server.output.stdout).toContain("PostgreSQL 15, at localhost");
    expect(server.output.stdout).not.toContain("p%40ss");
    expect(existsSync(home.dataDir)).toBe(false);
  });

  test("sslmode and the keyword form are honoured", async () => {
    const { newDatabase, port, certificate } = await postgres15();
    const { name, url } = newDatabase();
    const home = await installation();
    const migrate = (DATABASE_URL) => home.run(["migrate"], { DATABASE_URL });
    const keywords = `host=localhost port=${port} user=app password='p@ss w/rd' dbname=${name}`;

    expect((await migrate(`${keywords} sslmode=require`)).status).toBe(0);
    expect(
      (await migrate(`${url}?sslmode=verify-full&sslrootcert=${certificate}`))
        .status,
    ).toBe(0);
    expect((await migrate(`${url}?sslmode=verify-full`)).stderr).toMatch(
      /^error: .*certificate.*\n$/,
    );
    expect((await migrate(`${url}?sslmode=disable`)).stderr).toMatch(
      /^error: .*no encryption.*\n$/,
    );
  });

  test("a wrong password is one line that does not repeat it", async () => {
    const { url } = (await postgres15()).newDatabase();
    const home = await installation({
      DATABASE_URL: url.replace("p%40ss", "hunter2"),
    });

    const { status, stderr } = await home.run(["http"]);

    expect(status).toBe(1);
    expect(stderr).toMatch(/^error: .*password authentication failed.*\n$/);
    expect(stderr).not.toContain("hunter2");
  });
});
