import { describe, expect, test } from "bun:test";
import { agent } from "../support/agent.ts";
import { CHROMIUM } from "../support/browser.ts";
import {
  account,
  button,
  confirmed,
  link,
  tabOf,
  textWith,
  visit,
} from "../support/dashboard.ts";
import {
  connect,
  failureOf,
  fileDatabasesServer,
  inProject,
} from "../support/databases.ts";
import { uniqueName } from "../support/server.ts";
import { holder } from "../support/team.ts";

const server = await fileDatabasesServer();
const PEOPLE = "CREATE TABLE people (name text)";

/** A user with two projects, so that every call must name its own, and a tab on the databases of one. */
async function newOwner() {
  const user = await account(server.url, uniqueName(), {
    project_name: "other",
  });
  const { api_key } = await user.must("POST /projects", { name: "lantern" });
  const home = `/p/${user.user}/lantern/databases`;
  return {
    home,
    api: inProject(holder(server.url, api_key)),
    ...(await tabOf(server.url, user.user, home)),
  };
}

async function runSql(page, sql) {
  await link(page, "Query").click();
  await page.getByLabel(/^SQL/).fill(sql);
  await page.keyboard.press("Control+Enter");
  return textWith(page, "p[role=status]", /\dms/);
}

const rowOf = (page, hasText) => page.locator(".row", { hasText });

describe.skipIf(!CHROMIUM)("in the dashboard's databases", () => {
  test("a change is designed and deployed, fails on one tenant, and is resumed", async () => {
    await using owner = await newOwner();
    const { page, api, home } = owner;

    await page.getByText(`${server.url}/mcp/databases`).waitFor();
    await button(page, "New workspace").click();
    await page.getByLabel(/^Name/).fill("shop");
    await page.keyboard.press("Enter");
    await confirmed(page, "Import a template", "Import");
    await page.getByRole("region", { name: "Columns of products" }).waitFor();
    await runSql(page, PEOPLE);

    await link(page, "Schema").click();
    await page.getByRole("region", { name: "Columns of people" }).waitFor();
    await link(page, "Query").click();
    expect(await page.getByLabel(/^SQL/).inputValue()).toBe(PEOPLE);

    await link(page, "Its tenants").click();
    await button(page, "New tenant").click();
    await page.getByLabel(/^Name/).fill("acme");
    await button(page, "Create tenant").click();
    await runSql(page, "INSERT INTO people VALUES ('Ada'), ('Ada')");
    await api.tenant("globex", "shop");

    await visit(page, `${home}/workspaces/shop`);
    await runSql(page, "ALTER TABLE people ADD UNIQUE (name)");
    await link(page, "Changes (1)").click();
    // While this lock is held, the page must show the deployment as unfinished.
    const { connection_string } = (await api.tenant("initech", "shop"))
      .databases[0];
    await using blocker = await connect({
      connectionString: connection_string.split("?")[0],
    });
    await blocker.query("BEGIN; SELECT FROM people");
    await visit(page, `${home}/workspaces/shop/changes`);
    await confirmed(page, "Deploy", "Deploy to 3 tenants");

    await page.getByText("1 of 3 tenants done, 1 failed").waitFor();
    expect(await page.locator(".subject").innerText()).toContain("In progress");
    expect(await page.locator(".row").first().innerText()).toMatch(
      /acme.*could not create unique index/s,
    );
    await blocker.query("COMMIT");
    await page.getByText("2 of 3 tenants done, 1 failed").waitFor();

    await api.query("shop", "acme", "DELETE FROM people");
    await button(page, "Resume").click();
    await textWith(page, ".subject", "Completed");
    expect((await api.must("GET /blueprints/shop")).tenants_behind).toEqual([]);
    expect(owner.problems).toEqual([]);
  });

  test("changes are reverted, skipped and deployed to a chosen tenant, which leaves the other behind", async () => {
    await using owner = await newOwner();
    const { page, api, home } = owner;
    await api.workspace("shop", PEOPLE);
    await api.tenant("acme", "shop");
    await api.tenant("globex", "shop");
    await api.design(
      "shop",
      "CREATE TABLE kept (); CREATE TABLE skipped (); CREATE TABLE reverted ()",
    );
    const [, skipped, reverted] = await api.pending("shop");

    await visit(page, `${home}/workspaces/shop/changes`);
    await confirmed(page, `Revert change ${reverted.id}`, "Revert");
    await confirmed(page, `Skip change ${skipped.id}`, "Skip");
    await page.getByText("1 pending change").waitFor();
    await button(page, "Deploy").click();
    await page.getByLabel("Only to tenants that I choose").check();
    await page.getByLabel("globex").check();
    await button(page, "Deploy to 1 tenant").click();
    await page.getByText("1 of 1 tenant done").waitFor();

    await visit(page, `${home}/tenants?show=behind`);
    expect(await page.locator(".row").allInnerTexts()).toEqual([
      expect.stringMatching(/acme.*1 version behind/s),
    ]);
    const tables =
      "SELECT tablename FROM pg_tables WHERE schemaname = 'public' ORDER BY 1";
    expect((await api.query("shop", "globex", tables)).flat()).toEqual([
      "kept",
      "people",
    ]);
    expect((await api.design("shop", tables)).rows.flat()).toEqual([
      "kept",
      "people",
      "skipped",
    ]);
  });

  test("a tenant is backed up and rolled back, its log is filtered, and it goes through the trash", async () => {
    await using owner = await newOwner();
    const { page, api, home } = owner;
    await api.workspace("shop", PEOPLE);
    await api.tenant("acme", "shop");
    await api.query("shop", "acme", "INSERT INTO people VALUES ('Ada')");

    await visit(page, `${home}/tenants/acme/backups`);
    await button(page, "Back up now").click();
    await rowOf(page, "Manual").waitFor();
    await api.query("shop", "acme", "DELETE FROM people");
    await button(rowOf(page, "Manual"), "Roll back").click();
    await button(page.getByRole("dialog"), "Roll back").click();
    expect(await textWith(page, ".notice", "Rolled back")).toContain(
      "postgresql/safety/",
    );
    expect(await rowOf(page, "Undoes the rollback").innerText()).toContain(
      "Safety",
    );
    expect(await api.query("shop", "acme", "TABLE people")).toEqual([["Ada"]]);

    await failureOf(api.query("shop", "acme", "SELECT 1/0"));
    await link(page, "Logs").click();
    expect(await textWith(page, ".numbers", "Queries")).toMatch(
      /Queries\s4\sFailed\s1/,
    );
    await page.getByLabel("Outcome").selectOption("Failed");
    await rowOf(page, "DELETE").waitFor({ state: "detached" });
    expect(await page.locator(".row").allInnerTexts()).toEqual([
      expect.stringContaining("division by zero"),
    ]);
    await page.getByLabel("Find in queries").fill("people");
    await page.getByText("No such queries").waitFor();
    expect(page.url()).toEndWith("/logs?type=error&search=people");

    await confirmed(page, "Suspend");
    await button(page, "Resume").click();
    await button(page, "Suspend").waitFor();
    await confirmed(page, "Move to trash");
    await button(page, "Restore").click();
    await confirmed(page, "Move to trash");
    await confirmed(page, "Delete for good");
    await page.getByText("No tenants yet").waitFor();
    expect(owner.problems).toEqual([]);

    await visit(page, "/audit");
    await page.getByLabel("Whose events").selectOption("My projects");
    await page.getByText("Workspace created").waitFor();
    expect(await page.locator(".row strong").allInnerTexts()).toEqual(
      expect.arrayContaining([
        "Tenant deleted for good",
        "Tenant resumed",
        "Tenant rolled back to a backup",
      ]),
    );
  });

  test("a workspace's limits are saved, its password rotated, and it is deleted", async () => {
    await using owner = await newOwner();
    const { page, api, home } = owner;
    await api.workspace("shop");
    const { password } = api.login();

    await visit(page, `${home}/workspaces/shop/settings`);
    expect(await page.content()).not.toContain(password);
    await button(page, "Reveal password").click();
    expect(await textWith(page, ".copyable code", "postgresql")).toBe(
      api.url("shop_workspace"),
    );
    await confirmed(page, "Rotate password");
    await page.getByText(password).waitFor({ state: "detached" });
    expect(await page.locator(".copyable code").innerText()).toContain(
      (await api.must("GET /proxy-password")).proxy_password,
    );

    await page.getByLabel("Rows in one result").fill("0");
    await button(page, "Save limits").click();
    await page.getByText("Saved").waitFor();
    expect(
      (await api.must("GET /workspaces/shop/settings")).settings,
    ).toMatchObject({ max_rows_per_query: 0, max_connections: 100 });

    await confirmed(page, "Delete workspace");
    await page.getByText("Create a workspace").waitFor();
  });

  test("a new key can have the databases' scopes", async () => {
    await using owner = await newOwner();
    const { page } = owner;
    await visit(page, "/keys");

    await button(page, "New key").click();
    await page.getByLabel(/^Name/).fill("Reports");
    await page.getByLabel("Tenant databases").selectOption("Read only");
    await button(page, "Create key").click();

    const key = agent(
      server.url,
      await page.locator("dialog code").innerText(),
    );
    expect((await key.call("whoami")).scopes).toEqual([
      "facts:read",
      "facts:write",
      "databases:read",
    ]);
    expect(await rowOf(page, "Reports").innerText()).toContain(
      "Databases: read only",
    );
  });
});
