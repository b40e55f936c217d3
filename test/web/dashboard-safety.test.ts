import { describe, expect, test } from "bun:test";
import { CHROMIUM } from "../support/browser.ts";
import {
  account,
  connectedClient,
  dashboardUrl,
  tabOf,
  visit,
} from "../support/dashboard.ts";
import { formBrowser } from "../support/oauth.ts";
import { uniqueName } from "../support/server.ts";

const MARKUP = '<b id="x">b</b><img src=x onerror=alert(1)>';

async function newOwner(project_name = "lantern") {
  const url = await dashboardUrl();
  const owner = await account(url, uniqueName(), { project_name });
  const [project] = (await owner.must("GET /projects")).projects;
  return { url, owner, project };
}

test("a change with the cookie needs the page's CSRF token and its origin", async () => {
  const { url, owner } = await newOwner();
  const browser = formBrowser(url);
  await browser.signIn(owner.user);
  const [, token] = /data-csrf="([^"]+)"/.exec((await browser.visit("/")).html);
  const strangers = (await formBrowser(url).visit("/auth/signin")).hidden.csrf;
  const send = async (route, headers) => {
    const [method, path] = route.split(" ");
    const body = '{"content":"Written"}';
    return (await browser.visit(`/api${path}`, { method, headers, body }))
      .status;
  };

  for (const route of [
    "POST /projects/lantern/facts",
    "POST /projects/lantern/import/file",
    "DELETE /projects/lantern",
  ]) {
    for (const headers of [
      {},
      { "x-csrf-token": strangers },
      { "x-csrf-token": token, origin: "http://localhost:1" },
      { "x-csrf-token": token, origin: "null" },
    ])
      expect(await send(route, headers)).toBe(403);
  }
  expect((await owner.must("GET /projects/lantern")).fact_count).toBe(0);
  expect(
    await send("POST /projects/lantern/facts", {
      "x-csrf-token": token,
      origin: url,
    }),
  ).toBe(201);
});

test("the page's policy allows nothing inline and nothing from elsewhere", async () => {
  const { url, owner } = await newOwner();
  const browser = formBrowser(url);
  await browser.signIn(owner.user);

  const policy = (await browser.visit("/")).headers.get(
    "content-security-policy",
  );

  expect(policy).toContain("default-src 'none'");
  expect(policy.replace(/[a-z-]+ '(self|none)'(; |$)/g, "")).toBe("");
});

describe.skipIf(!CHROMIUM)("stored text", () => {
  // The policy is switched off in these, so that they test the page and not its second guard.
  const unguarded = { bypassCSP: true };

  test("markup in a fact, tag, key, project name and client name shows as text", async () => {
    const { url, owner, project } = await newOwner(MARKUP);
    const client = await connectedClient(url, owner.user, MARKUP);
    const { id } = await client.call("fact_write", {
      project: project.id,
      content: `Gateway ${MARKUP}`,
      key: MARKUP,
      tags: [MARKUP],
    });
    await owner.must("POST /apikeys", { name: MARKUP });
    const home = `/p/${owner.user}/${project.slug}`;
    await using tab = await tabOf(url, owner.user, "/", unguarded);

    for (const [path, places] of [
      ["/", 1],
      [home, 5],
      [`${home}?q=gateway`, 5],
      [`${home}/activity`, 4],
      [`/facts/${id}`, 5],
      ["/clients", 1],
      ["/keys", 1],
      ["/audit", 1],
    ]) {
      await visit(tab.page, path);
      const text = await tab.page.locator("main").textContent();
      expect(text.split(MARKUP).length - 1, path).toBeGreaterThanOrEqual(
        places,
      );
      expect(await tab.page.locator("#x, main img").count(), path).toBe(0);
    }
    expect(tab.problems).toEqual([]);
  });

  test("a fact loads nothing from outside, and only its web links are links", async () => {
    const asked = [];
    await using outside = Bun.serve({
      hostname: "127.0.0.1",
      port: 0,
      fetch: (request) => new Response(String(asked.push(request.url))),
    });
    const image = `${outside.url}pixel.png`;
    const content = [
      `![inline](${image})`,
      `![by reference][r]\n\n[r]: ${image}`,
      `<img src="${image}"><link rel="stylesheet" href="${image}">`,
      `<style>body { background: url(${image}) }</style>`,
      "[a](javascript:alert(1)) [b](JaVaScRiPt:alert(1)) <javascript:alert(1)>",
      '[c](data:text/html,x) <a href="javascript:alert(1)">d</a> [e](/auth/signout)',
    ].join("\n\n");
    const { url, owner } = await newOwner();
    const { id } = await owner.must("POST /projects/lantern/facts", {
      content,
    });
    await using tab = await tabOf(url, owner.user, `/facts/${id}`, unguarded);
    await tab.page.waitForLoadState("networkidle");

    const targets = await tab.page
      .locator("article a")
      .evaluateAll((links) => links.map(({ href }) => href));
    expect(targets).toEqual([image, image]);
    expect(await tab.page.locator("main :is(img, link, style)").count()).toBe(
      0,
    );
    expect(asked).toEqual([]);
  });
});
