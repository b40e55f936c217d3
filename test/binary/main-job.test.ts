import { expect, test } from "bun:test";
import { contents } from "../support/agent.ts";
import { installation } from "../support/binary.ts";
import { CHROMIUM, callbackListener, newTab } from "../support/browser.ts";
import { PASSWORD } from "../support/oauth.ts";
import { PGBOUNCER, pgBouncerFor } from "../support/pgbouncer.ts";
import { newDatabase } from "../support/postgres.ts";
import {
  connectWith,
  memoryAuthProvider,
  SDK_CLIENTS,
} from "../support/sdk-clients.ts";

async function mainJob(sdk, settings = {}) {
  const home = await installation(settings);
  await using first = await home.serve();
  await using callback = callbackListener();
  await using tab = await newTab();
  const authProvider = memoryAuthProvider(callback.url);

  const transport = new sdk.Transport(new URL(`${first.url}/mcp`), {
    authProvider,
  });
  const refusal = await sdk
    .client()
    .connect(transport)
    .catch((error) => error);
  expect(refusal).toBeInstanceOf(sdk.UnauthorizedError);

  await tab.page.goto(authProvider.saved.authorizationUrl.href);
  await tab.page.getByLabel("Username").fill("ada");
  await tab.page.getByLabel("Password").fill(PASSWORD);
  await tab.page.getByRole("button", { name: "Create account" }).click();
  await tab.page.getByRole("button", { name: "Allow" }).click();
  await sdk.finishAuth(transport, await callback.answer);
  expect(tab.problems).toEqual([]);

  await using mcp = await connectWith(sdk, first.url, { authProvider });
  expect(mcp.transport.protocolVersion).toBe(sdk.protocol);
  expect(mcp.client.getInstructions()).toContain("fact_search");
  await mcp.client.listTools();
  const project = "lantern";
  const content = "Invoices are rendered by the nightly worker";
  const { id } = await mcp.call("fact_write", { project, content });

  expect((await first.stop()).status).toBe(0);
  await using _again = await home.serve([], {
    HTTP_LISTEN_ADDR: new URL(first.url).host,
  });

  const query = "which worker renders invoices?";
  expect(
    (await mcp.call("fact_search", { project, query })).facts,
  ).toMatchObject([
    {
      id,
      content,
      author: "ada",
      source_type: "human",
      client: "SDK client",
    },
  ]);
  expect(contents(await mcp.call("fact_list", { project }))).toEqual([content]);
  expect(await mcp.call("fact_delete", { id })).toEqual({});
  expect((await mcp.call("fact_list", { project })).facts).toEqual([]);
}

test.skipIf(!CHROMIUM).each(SDK_CLIENTS)(
  "$name goes from the URL alone to facts that survive a restart",
  (sdk) => mainJob(sdk),
);

test.skipIf(!CHROMIUM || !PGBOUNCER)(
  "the same works through PgBouncer in transaction mode",
  async () => {
    await using bouncer = await pgBouncerFor(await newDatabase());
    await mainJob(SDK_CLIENTS[0], { DATABASE_URL: bouncer.url });
  },
);
