import { describe, expect, test } from "bun:test";
import { denoInstallation } from "../support/deno.ts";
import { expectMainJob } from "../support/main-job.ts";
import { connect } from "../support/oauth.ts";
import { newDatabase } from "../support/postgres.ts";
import { POSTGRES_15, postgres15 } from "../support/postgres-15.ts";
import { until } from "../support/wait.ts";

describe.skipIf(!POSTGRES_15)("on an outside database", () => {
  test("the main job runs over verified TLS, without prepared statements", async () => {
    const { newDatabase, certificate } = await postgres15();
    const DATABASE_URL = `${newDatabase().url}?sslmode=verify-full&sslrootcert=${certificate}&prepare=false`;

    await expectMainJob(await denoInstallation({ DATABASE_URL }));
  });

  test.each([
    ["localhost", "sslmode=prefer", /^$/],
    ["localhost", "sslmode=require", /^$/],
    ["127.0.0.1", "sslmode=verify-ca&sslrootcert=CA", /^$/],
    ["127.0.0.1", "sslmode=verify-full&sslrootcert=CA", /^error: .*cert.*\n$/i],
    ["localhost", "sslmode=verify-full", /^error: .*cert.*\n$/i],
    ["localhost", "sslmode=verify-ca", /^error: .*cert.*\n$/i],
    ["localhost", "sslmode=disable", /^error: .*no encryption.*\n$/],
  ])("%s with %s is honoured", async (host, options, complaint) => {
    const { newDatabase, certificate } = await postgres15();
    const url = newDatabase().url.replace("localhost", host);
    const home = await denoInstallation({
      DATABASE_URL: `${url}?${options.replace("CA", certificate)}`,
    });

    expect((await home.run(["migrate"])).stderr).toMatch(complaint);
  });
});

test("prepare=false leaves no prepared statement on a connection", async () => {
  const { url } = await newDatabase();
  const probe = await denoInstallation({}, "test/deno/prepared-statements.ts");

  expect(await probe.output([], { DATABASE_URL: url })).not.toBe("0");
  expect(await probe.output([], { DATABASE_URL: `${url} prepare=false` })).toBe(
    "0",
  );
});

test("an outage gives 503, not 401, and the server recovers by itself", async () => {
  const database = await newDatabase();
  const home = await denoInstallation({ DATABASE_URL: database.url });
  await using server = await home.serve();
  const { access_token } = await connect(server.url);
  const headers = { authorization: `Bearer ${access_token}` };
  const status = async (path) =>
    (await fetch(`${server.url}${path}`, { headers })).status;

  await database.whileDown(async () => {
    expect(await status("/health")).toBe(503);
    expect(await status("/api/search?project=*&q=a")).toBe(503);
  });

  await until(async () => (await status("/health")) === 200);
  expect(await status("/api/search?project=*&q=a")).toBe(200);
});
