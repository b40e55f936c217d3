import { describe, expect, test } from "bun:test";
import { CHROMIUM } from "../support/browser.ts";
import {
  account,
  button,
  FAULTLESS,
  faultsOf,
  link,
  tabOf,
  textWith,
  visit,
} from "../support/dashboard.ts";
import {
  failureOf,
  fileDatabasesServer,
  inProject,
} from "../support/databases.ts";
import { testServer, uniqueName } from "../support/server.ts";
import { holder } from "../support/team.ts";

const MARKUP = "<img src=x onerror=alert(1)>";

const server = await fileDatabasesServer();
const admin = await account(server.url, uniqueName(), {
  project_name: "empty",
});
const viewer = await account(server.url, uniqueName());
const org = uniqueName("org");
await admin.must("POST /orgs", { slug: org });
const invitation = await admin.must(`POST /orgs/${org}/invitations`, {
  role: "viewer",
});
await viewer.must("POST /invitations/accept", { invitation: invitation.url });
const { api_key } = await admin.must("POST /projects", {
  org,
  name: "Lantern",
});

// Markup is in a name, a statement, a row, an error and a log.
const api = inProject(holder(server.url, api_key));
await api.workspace(
  "shop",
  `CREATE TABLE "${MARKUP}" (note text DEFAULT '${MARKUP}')`,
);
await api.tenant("acme", "shop");
await api.query(
  "shop",
  "acme",
  `INSERT INTO "${MARKUP}" VALUES (DEFAULT), (DEFAULT)`,
);
await failureOf(api.query("shop", "acme", `SELECT '${MARKUP}'::integer`));
await api.design("shop", `ALTER TABLE "${MARKUP}" ADD UNIQUE (note)`);
const failed = await api.deploy("shop");
await api.design("shop", `ALTER TABLE "${MARKUP}" ADD COLUMN more text`);
await api.must("POST /tenants/acme/backup");

const home = `/p/${org}/lantern/databases`;
const WITH_MARKUP = [
  ...["schema", "changes", "versions", "logs"].map(
    (view) => `/workspaces/shop/${view}`,
  ),
  "/tenants/acme",
  "/tenants/acme/logs",
  `/deployments/${failed.id}`,
];
const PATHS = [
  ...WITH_MARKUP,
  ...["", "/tenants", "/deployments", "/access"],
  ...["/workspaces/shop/settings", "/tenants/acme/backups"],
];

describe.skipIf(!CHROMIUM)("the dashboard's databases", () => {
  test("every page passes axe-core, fits a phone, logs no error and shows markup as text", async () => {
    await using tab = await tabOf(
      server.url,
      admin.user,
      `/p/${admin.user}/empty/databases`,
      {
        viewport: { width: 360, height: 640 },
      },
    );
    const { page } = tab;
    expect(await faultsOf(page)).toEqual(FAULTLESS);

    for (const [n, path] of PATHS.entries()) {
      await page.emulateMedia({ colorScheme: n % 2 ? "dark" : "light" });
      await visit(page, home + path);
      expect({
        path,
        ...(await faultsOf(page)),
        showsMarkup: (await page.locator("main").innerText()).includes(MARKUP),
        images: await page.locator("main img").count(),
      }).toEqual({
        path,
        ...FAULTLESS,
        showsMarkup: WITH_MARKUP.includes(path),
        images: 0,
      });
    }

    await link(page, "Query").click();
    await page
      .getByLabel(/^SQL/)
      .fill(`SELECT note AS "${MARKUP}", NULL AS n FROM "${MARKUP}" LIMIT 1`);
    await button(page, "Run").click();
    expect(await textWith(page, "table", "NULL")).toBe(
      `${MARKUP}\tn\n${MARKUP}\tNULL`,
    );
    expect(await faultsOf(page)).toEqual(FAULTLESS);
    expect(tab.problems).toEqual([]);
  }, 120_000);

  test("a viewer can read every page, and has no control that changes anything", async () => {
    await using tab = await tabOf(
      server.url,
      viewer.user,
      `${home}/tenants/acme/query`,
    );
    const { page } = tab;
    const controls = new Set();

    for (const path of [
      ...PATHS,
      "/workspaces/shop/query",
      "/tenants/acme/query",
    ]) {
      await visit(page, home + path);
      for (const text of await page
        .locator("main :is(button, label)")
        .allTextContents())
        controls.add(text);
    }
    expect([...controls].sort()).toEqual(["Copy", "Refresh"]);
    expect(tab.problems).toEqual([]);
  });

  test("a link to what is gone says so, and offers the way back", async () => {
    await using tab = await tabOf(
      server.url,
      admin.user,
      `${home}/workspaces/shopp`,
    );

    expect(await tab.page.getByRole("alert").innerText()).toContain(
      'Did you mean "shop"?',
    );
    await link(tab.page, "Workspaces").click();
    await link(tab.page, "shop").waitFor();
  });

  test("with the module off they are neither shown nor sent, and with it on they stay under 150 KB", async () => {
    await using plain = await testServer();
    const { user } = await account(plain.url, uniqueName(), {
      project_name: "lantern",
    });
    await using tab = await tabOf(
      plain.url,
      user,
      `/p/${user}/lantern/databases`,
    );

    expect(await tab.page.locator("main").innerText()).not.toMatch(/database/i);
    await visit(tab.page, "/keys");
    await button(tab.page, "New key").click();
    expect(await textWith(tab.page, "dialog", "Access")).not.toMatch(
      /database/i,
    );
    expect(tab.problems).toEqual([]);

    const assetsOf = async ({ url }) =>
      (
        await Promise.all(
          ["dashboard.js", "dashboard.css", "style.css"].map(async (name) =>
            (await fetch(`${url}/assets/${name}`)).text(),
          ),
        )
      ).join();
    expect(await assetsOf(plain)).not.toContain("/workspaces");
    expect(await assetsOf(server)).toContain("/workspaces");
    expect(Bun.gzipSync(await assetsOf(server)).length).toBeLessThan(150_000);
  });
});
