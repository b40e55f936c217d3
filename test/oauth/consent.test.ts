import { expect, test } from "bun:test";
import { agent } from "../support/agent.ts";
import { CHROMIUM, callbackListener, newTab } from "../support/browser.ts";
import {
  allowClient,
  flow,
  json,
  PASSWORD,
  refresh,
  register,
  signedInBrowser,
} from "../support/oauth.ts";
import { fileServer, testServer } from "../support/server.ts";
import { holder, person } from "../support/team.ts";

const server = await fileServer();
const { url } = server;
const browser = await signedInBrowser(url);
const owner = await person(server, { user: browser.user });
const lantern = await owner.call("project_ensure", { slug: "lantern" });
await owner.call("project_ensure", { slug: "other" });

test("limits chosen at consent outlast a refresh that asks for more", async () => {
  const scope = "facts:read facts:write org:admin";
  const client = await allowClient(
    url,
    browser,
    { scope },
    { read_only: "on", project: lantern.id },
  );
  const limited = holder(
    url,
    (await refresh(url, client, { scope })).body.access_token,
  );

  expect(await limited.call("whoami")).toMatchObject({
    scopes: ["facts:read"],
    project: "lantern",
  });
  expect(await limited.error("fact_list", { project: "other" })).toContain(
    "No project",
  );
  expect(await limited.status("fact_write")).toBe(403);
  expect((await limited.api("POST /apikeys")).status).toBe(403);
});

test("consent cannot name someone else's project", async () => {
  const { client_id } = (await register(url)).body;
  const page = await (await signedInBrowser(url)).visit(
    flow(url, client_id).path,
  );

  expect(
    await page.submit("/oauth2/consent", {
      decision: "allow",
      project: lantern.id,
    }),
  ).toMatchObject({ status: 404, location: null });
});

test("a user sees a connected client and can disconnect it", async () => {
  const client = await allowClient(url, browser);
  const { connections } = await owner.must("GET /connections");
  const { id } = connections.find((one) => one.client_id === client.client_id);
  expect(await agent(url, client.access_token).status()).toBe(200);

  await owner.must(`DELETE /connections/${id}`);

  expect(await agent(url, client.access_token).status()).toBe(401);
  expect((await refresh(url, client)).body.error).toBe("invalid_grant");
});

test.each([
  ["on", true],
  ["off", false],
])(
  "with OAUTH_ISS_PARAMETER=%s, sending and advertising iss agree",
  async (value, isOn) => {
    await using other = await testServer(
      { OAUTH_ISS_PARAMETER: value },
      server.database,
    );
    const { client_id } = (await register(other.url)).body;
    const answer = await flow(other.url, client_id).allow(
      await signedInBrowser(other.url),
    );
    const { body } = await json(
      fetch(`${other.url}/.well-known/oauth-authorization-server`),
    );

    expect(answer.iss).toBe(isOn ? other.url : undefined);
    expect(body.authorization_response_iss_parameter_supported).toBe(isOn);
  },
);

test.skipIf(!CHROMIUM)(
  "Chromium follows consent to a foreign origin that redirects on again",
  async () => {
    await using last = callbackListener();
    using first = Bun.serve({
      hostname: "127.0.0.1",
      port: 0,
      fetch: (request) =>
        request.method === "GET"
          ? Response.redirect(last.url + new URL(request.url).search, 302)
          : new Response(null, { status: 405 }),
    });
    const redirect_uri = `${first.url}hop`;
    const { client_id } = (
      await register(url, { redirect_uris: [redirect_uri] })
    ).body;
    const request = flow(url, client_id, { redirect_uri });
    await using tab = await newTab();

    await tab.page.goto(url + request.path);
    await tab.page.getByLabel("Username").fill(browser.user);
    await tab.page.getByLabel("Password").fill(PASSWORD);
    await tab.page.keyboard.press("Enter");
    await tab.page.getByLabel("Projects").selectOption("Only lantern");
    await tab.page.getByLabel("Let it read only").check();
    await tab.page.getByRole("button", { name: "Allow" }).click();
    const { body } = await request.exchange((await last.answer).get("code"));

    expect(await agent(url, body.access_token).call("whoami")).toMatchObject({
      scopes: ["facts:read"],
      project: "lantern",
    });
    expect(tab.problems).toEqual([]);
  },
);
