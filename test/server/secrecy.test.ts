import { expect, test } from "bun:test";
import { agent } from "../support/agent.ts";
import { flow, PASSWORD, register, signedInBrowser } from "../support/oauth.ts";
import { fileServer } from "../support/server.ts";

const server = await fileServer();

/** Uses every kind of credential, and returns them. */
async function useEverything() {
  const browser = await signedInBrowser(server.url);
  const { client_id, client_secret } = (
    await register(server.url, {
      token_endpoint_auth_method: "client_secret_post",
    })
  ).body;
  const request = flow(server.url, client_id);
  const { code } = await request.allow(browser);
  const { access_token } = (await request.exchange(code, { client_secret }))
    .body;
  const { credential: key } = await server.agent();

  await agent(server.url, access_token).call("whoami");
  await fetch(`${server.url}/${key}?access_token=${key}`);
  return [PASSWORD, client_secret, code, request.verifier, access_token, key];
}

test("logs are JSON lines without content or credentials, also when a query fails", async () => {
  const secrets = await useEverything();
  const ada = await server.agent();
  const fact = {
    project: "p",
    key: "zebra-key",
    content: "zebra content",
    tags: ["zebra"],
  };
  await ada.call("fact_write", fact);
  await ada.call("fact_search", { project: "p", query: "zebra query" });
  await ada.error("fact_list", { project: "zebra" });
  await fetch(`${server.url}/api/apikeys/${ada.credential}`, {
    method: "DELETE",
  });
  await fetch(`${server.url}/zebra`, { headers: { host: "example.com" } });
  // PostgreSQL quotes the content in the error that this check causes.
  await server.db.script(
    "ALTER TABLE facts ADD CONSTRAINT fault CHECK (content::integer > 0) NOT VALID",
  );
  const message = await ada.error("fact_write", { ...fact, key: "other" });

  const lines = server.logs.map((line) => JSON.parse(line));
  expect(message).toBe(
    "Something went wrong on the server. Its log has the details.",
  );
  expect(lines).toContainEqual(
    expect.objectContaining({
      path: "/mcp",
      status: 200,
      operation: "fact_search",
    }),
  );
  expect(lines).toContainEqual(
    expect.objectContaining({
      level: "error",
      err: expect.objectContaining({ code: "22P02" }),
    }),
  );
  for (const secret of [...secrets, ada.credential, "zebra"])
    expect(server.logs.join()).not.toContain(secret);
});

test("the database holds no credential, and passwords only as argon2id", async () => {
  const secrets = await useEverything();

  const tables = await server.db.query`
    SELECT query_to_xml(format('SELECT t::text FROM %I t', tablename), true, false, '')::text AS rows
    FROM pg_tables WHERE schemaname = 'public'`;

  const dump = tables.map(({ rows }) => rows).join();
  expect(dump).toContain("$argon2id$v=19$m=19456,t=2");
  for (const secret of secrets) expect(dump).not.toContain(secret);
});
