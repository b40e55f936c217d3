import { readFileSync } from "node:fs";
import { agent } from "./agent.ts";
import { installation } from "./binary.ts";
import { newTab } from "./browser.ts";
import { shared } from "./cleanup.ts";
import { flow, formBrowser, PASSWORD, register } from "./oauth.ts";
import { uniqueName } from "./server.ts";
import { holder } from "./team.ts";

const AXE = readFileSync(
  Bun.resolveSync("axe-core/axe.min.js", import.meta.dir),
  "utf8",
);

/** The URL of one compiled server, for the tests that make accounts of their own. */
export const dashboardUrl = shared(async () => {
  const { url } = await (await installation()).serve();
  await account(url, "operator");
  return url;
});

/** A tab that is signed in as `user` and shows `path`. */
export async function tabOf(url, user, path = "/", options = {}) {
  const tab = await newTab({ baseURL: url, ...options });
  const browser = formBrowser(url);
  await browser.signIn(user);
  await tab.page.context().addCookies(
    [...browser.cookies].map(([name, pair]) => ({
      name,
      value: pair.slice(name.length + 1),
      url,
    })),
  );
  await visit(tab.page, path);
  return tab;
}

export async function visit(page, path) {
  await page.goto(path);
  await settled(page);
}

export const button = (within, name) =>
  within.getByRole("button", { name, exact: true });
export const link = (within, name) =>
  within.getByRole("link", { name, exact: true });

/** Presses a button, and then the one in the dialog that it opens. */
export async function confirmed(page, name, inDialog = name) {
  await button(page, name).click();
  await button(page.getByRole("dialog"), inDialog).click();
}

/** Waits until the element holds the text, and returns all of its text. */
export function textWith(page, selector, hasText) {
  return page.locator(selector, { hasText }).first().innerText();
}

/** Fills in whichever account form the page shows. */
export async function enter(page, user) {
  await page.getByLabel("Username").fill(user);
  await page.getByLabel("Password").fill(PASSWORD);
  await page.keyboard.press("Enter");
  await page.waitForLoadState();
}

export async function settled(page) {
  await page.locator("h1, [role=alert]").first().waitFor();
  await page.waitForFunction(
    () => !document.querySelector(".skeleton, [aria-busy=true]"),
  );
}

/** What axe-core calls serious or critical. */
export async function seriousViolations(page) {
  await page.evaluate(AXE);
  const { violations } = await page.evaluate(
    "axe.run({ resultTypes: ['violations'] })",
  );
  return violations
    .filter(({ impact }) => impact === "serious" || impact === "critical")
    .map(
      ({ id, nodes }) =>
        `${id}: ${nodes.map(({ target }) => target).join(", ")}`,
    );
}

/** What is wrong with the page: nothing, when this equals `FAULTLESS`. */
export async function faultsOf(page) {
  return {
    alerts: await page.getByRole("alert").allInnerTexts(),
    violations: await seriousViolations(page),
    overflows: await page.evaluate(
      "document.documentElement.scrollWidth > innerWidth",
    ),
  };
}
export const FAULTLESS = { alerts: [], violations: [], overflows: false };

/** An account made through the API, with its key. */
export async function account(url, user, fields = {}) {
  const body = JSON.stringify({ email: user, password: PASSWORD, ...fields });
  const { api_key } = await (
    await fetch(`${url}/api/signup`, { method: "POST", body })
  ).json();
  return { ...holder(url, api_key), user };
}

/** An OAuth client that the user has allowed. */
export async function connectedClient(url, user, client_name) {
  const browser = formBrowser(url);
  await browser.signIn(user);
  const { client_id } = (await register(url, { client_name })).body;
  return agent(
    url,
    (await flow(url, client_id).complete(browser)).access_token,
  );
}

/** A team's project with something on every page. Returns the paths of those pages. */
export async function furnish(url, user) {
  const admin = await account(url, user, { project_name: "Scratch" });
  const org = `${user}-team`;
  const project = `${org}/lantern`;
  await admin.must("POST /orgs", { slug: org });
  await admin.must("POST /projects", { org, name: "Lantern" });
  await admin.must(`POST /orgs/${org}/invitations`, { role: "viewer" });
  const client = await connectedClient(url, user, "Editor agent");
  const write = async (who, content, fields = {}) =>
    (await who.call("fact_write", { project, content, ...fields })).id;

  const gone = await write(admin, "The office printer is on the second floor.");
  await admin.call("fact_delete", { id: gone });
  await write(admin, "Staging listens on port 7101 behind the gateway.", {
    tags: ["staging"],
  });
  await write(client, "Staging listens on port 7102 behind the gateway.", {
    tags: ["staging"],
  });
  await write(
    client,
    "Releases are cut from main on Tuesdays. Never deploy while the invoice run is under way.",
    { key: "releases", tags: ["process"], pinned: true },
  );
  const stale = await write(
    admin,
    "A failed invoice job is retried five times, with backoff.",
    { tags: ["billing", "jobs"], refs: ["src/jobs/retry.ts"] },
  );
  await client.call("fact_verify", {
    id: stale,
    still_true: false,
    note: "it is three times now",
  });
  const worker = (hour) =>
    `Invoices are rendered by the **nightly worker** at ${hour} UTC.\n\n- It reads from \`postgres-01.internal\`\n- See [[releases]] before you deploy\n\n\`\`\`sh\nbun run invoices --dry-run\n\`\`\``;
  await write(admin, worker("01:00"), {
    key: "invoice-worker",
    tags: ["billing"],
    refs: ["src/billing/render.ts"],
  });
  const id = await write(client, worker("02:30"), {
    key: "invoice-worker",
    tags: ["billing", "jobs"],
  });

  const home = `/p/${project}`;
  const tabs = [
    "",
    "?q=which+worker+renders+invoices",
    "/new",
    "/review",
    "/activity",
    "/trash",
    "/settings",
  ];
  return {
    admin,
    paths: [
      ...["/", "/?q=staging", "/connect", `/p/${user}/scratch`],
      ...tabs.map((tab) => home + tab),
      ...[`/facts/${id}`, `/facts/${id}/edit`, `/facts/${gone}`],
      ...["/teams", `/teams/${org}`, "/keys", "/clients", "/audit", "/account"],
    ],
  };
}

/** A new user with a project "lantern", and a tab on it. */
export async function newProject(...facts) {
  const url = await dashboardUrl();
  const owner = await account(url, uniqueName(), { project_name: "lantern" });
  const ids = [];
  for (const fact of facts)
    ids.push((await owner.must("POST /projects/lantern/facts", fact)).id);
  const home = `/p/${owner.user}/lantern`;
  return { url, owner, ids, home, ...(await tabOf(url, owner.user, home)) };
}
