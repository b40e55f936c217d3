import { expect, test } from "bun:test";
import { cleanUp } from "../../src/server/clean-up.ts";
import {
  allowClient,
  flow,
  refresh,
  register,
  signedInBrowser,
} from "../support/oauth.ts";
import { testServer } from "../support/server.ts";
import { newTeam } from "../support/team.ts";
import { until } from "../support/wait.ts";

test("a registration expires only if nobody ever allowed it", async () => {
  await using server = await testServer();
  const { url, db } = server;
  const browser = await signedInBrowser(url);
  const used = await allowClient(url, browser);
  const unused = (await register(url)).body;
  await db.query`UPDATE oauth_clients SET created_at = now() - interval '31 days'`;
  await db.query`UPDATE authorizations SET expires_at = now() - interval '2 days'`;
  const recent = (await register(url)).body;
  const status = async ({ client_id }) =>
    (await browser.visit(flow(url, client_id).path)).status;

  await server.restart();
  await until(async () => (await status(unused)) === 400);

  expect([await status(used), await status(recent)]).toEqual([200, 200]);
});

test("clean-up keeps what is live and deletes what has expired", async () => {
  await using server = await testServer({ SIGNUP: "open" });
  const { url, db } = server;
  const client = await allowClient(url, await signedInBrowser(url));
  await refresh(url, client);
  const { admin, orgPath } = await newTeam(server);
  await admin.must(`POST ${orgPath}/invitations`);
  await db.query`INSERT INTO spent_tokens VALUES ('x', now())`;
  await db.query`INSERT INTO account_links VALUES ('x', 'sign_up', NULL, now() + interval '1 day')`;

  const expiring = [
    "account_links",
    "api_keys",
    "authorization_codes",
    "authorizations",
    "browser_sessions",
    "invitations",
    "refresh_tokens",
    "spent_tokens",
  ];
  const tables = [...expiring, "audit_events", "signing_keys"];
  const counts = async () =>
    (
      await db.query`
      SELECT (xpath('//count/text()', query_to_xml('SELECT count(*) FROM ' || name, false, true, '')))[1]::text::int AS count
      FROM unnest(${tables}::text[]) AS name`
    ).map(({ count }) => count);
  const before = await counts();
  expect(before).not.toContain(0);

  await cleanUp(db, 300);
  expect(await counts()).toEqual(before);
  expect((await refresh(url, client)).status).toBe(200);

  await cleanUp(db, 0);
  expect(
    await db.query`SELECT FROM refresh_tokens WHERE successor_salt IS NOT NULL`,
  ).toBeEmpty();

  const longAgo = "now() - interval '401 days'";
  for (const table of expiring)
    await db.script(`UPDATE ${table} SET expires_at = ${longAgo}`);
  await db.script(
    `UPDATE audit_events SET created_at = ${longAgo}; UPDATE signing_keys SET needed_until = ${longAgo}`,
  );
  await cleanUp(db, 300);
  expect(await counts()).toEqual(tables.map(() => 0));
});
