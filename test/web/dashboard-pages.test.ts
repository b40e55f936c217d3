import { describe, expect, test } from "bun:test";
import { join } from "node:path";
import { CHROMIUM, newTab } from "../support/browser.ts";
import { scratchDir } from "../support/cleanup.ts";
import {
  button,
  dashboardUrl,
  enter,
  furnish,
  link,
  newProject,
  seriousViolations,
  settled,
  tabOf,
  textWith,
  visit,
} from "../support/dashboard.ts";
import { uniqueName } from "../support/server.ts";

describe.skipIf(!CHROMIUM)("the dashboard", () => {
  test("every page passes axe-core, fits a phone and logs no error", async () => {
    const url = await dashboardUrl();
    const { admin, paths } = await furnish(url, uniqueName());
    await using tab = await tabOf(url, admin.user, "/", {
      viewport: { width: 360, height: 640 },
    });

    for (const [n, path] of paths.entries()) {
      // Contrast comes from a few shared colours, so each page takes one of the two themes.
      await tab.page.emulateMedia({ colorScheme: n % 2 ? "dark" : "light" });
      await visit(tab.page, path);
      expect({
        path,
        alerts: await tab.page.getByRole("alert").allInnerTexts(),
        violations: await seriousViolations(tab.page),
        overflows: await tab.page.evaluate(
          "document.documentElement.scrollWidth > innerWidth",
        ),
      }).toEqual({ path, alerts: [], violations: [], overflows: false });
    }
    expect(tab.problems).toEqual([]);
  }, 120_000);

  test("a shared link leads through sign-in to its view, in under 150 KB", async () => {
    await using made = await newProject({ content: "The gateway is blue" });
    await using tab = await newTab();
    const sizes = [];
    tab.page.on("requestfinished", (request) => sizes.push(request.sizes()));

    await tab.page.goto(`${made.url}${made.home}?q=gateway`);
    await enter(tab.page, made.owner.user);

    expect(await tab.page.locator("mark").innerText()).toBe("gateway");
    const bytes = (await Promise.all(sizes)).reduce(
      (sum, one) => sum + one.responseBodySize,
      0,
    );
    expect(bytes).toBeWithin(20_000, 150_000);
  });

  test("a fact is written, found, opened and disputed with the keyboard alone", async () => {
    await using made = await newProject();
    const { page } = made;
    const { keyboard } = page;
    const hasFocus = (target) =>
      target.evaluate((element) => element === document.activeElement);
    async function tabTo(target) {
      await target.waitFor();
      for (let n = 0; n < 40 && !(await hasFocus(target)); n++)
        await keyboard.press("Tab");
      expect(await hasFocus(target)).toBe(true);
    }
    const activate = (target) =>
      tabTo(target).then(() => keyboard.press("Enter"));

    await activate(link(page, "Skip to content"));
    await activate(link(page, "New fact"));
    await tabTo(page.getByLabel("Content"));
    await keyboard.type("Keys rotate monthly");
    await activate(button(page, "Save"));
    await page.locator("article").waitFor();
    await activate(page.locator(".crumb"));
    await page.locator(".fact").waitFor();
    await keyboard.press("/");
    await keyboard.type("rotate");
    await page.locator("mark").waitFor();
    await activate(page.locator(".fact a"));

    await activate(button(page, "Dispute"));
    await page.getByRole("dialog").waitFor();
    await keyboard.press("Escape");
    await page.locator("dialog").waitFor({ state: "detached" });
    expect(await hasFocus(button(page, "Dispute"))).toBe(true);
    await keyboard.press("Enter");
    await page.getByRole("dialog").waitFor();
    await keyboard.type("weekly");
    await activate(button(page.getByRole("dialog"), "Dispute"));
    expect(await textWith(page, "article .notice", "weekly")).toContain(
      "disputed by",
    );
  });

  test("a fact's page says that its files changed, until someone confirms it", async () => {
    await using made = await newProject({
      content: "Retries five times",
      refs: ["retry.ts"],
    });
    const { page, owner, ids } = made;
    await owner.must("POST /projects/lantern/citations", {
      findings: [
        {
          id: ids[0],
          revision: 1,
          refs: ["retry.ts"],
          fingerprints: {},
          stale_reason: "retry.ts changed",
        },
      ],
    });

    await visit(page, `/facts/${ids[0]}`);
    expect(await page.locator("article").innerText()).toContain(
      "retry.ts changed",
    );
    await button(page, "Still true").click();
    await page.locator("article .notice").waitFor({ state: "detached" });
    expect((await owner.must(`GET /facts/${ids[0]}`)).stale).toBeUndefined();
  });

  test("a file is tried, corrected, imported and exported again", async () => {
    await using made = await newProject();
    const { page, owner, home } = made;
    const stored = async () =>
      (await owner.must("GET /projects/lantern")).fact_count;
    const path = join(scratchDir(), "facts.jsonl");
    async function choose(text) {
      await Bun.write(path, text);
      const chooser = page.waitForEvent("filechooser");
      await page.getByLabel("Import a file").click();
      await (await chooser).setFiles(path);
    }
    await visit(page, `${home}/settings`);

    await choose('{"content":"One"}\n{"content":""}\n');
    expect(
      await textWith(page, "[role=status]", "Ready to import 1 fact"),
    ).toContain("line 2");
    await choose('{"content":"One"}\n{"content":"Two"}\n');
    await page.getByText("Ready to import 2 facts").waitFor();
    expect(await stored()).toBe(0);
    await button(page, "Import").click();
    await page.getByText("Imported 2 facts").waitFor();
    expect(await stored()).toBe(2);

    const started = page.waitForEvent("download");
    await link(page, "CSV").click();
    const download = await started;
    expect(download.suggestedFilename()).toBe("lantern.csv");
    expect(await Bun.file(await download.path()).text()).toMatch(/One.*Two/s);
    expect(made.problems).toEqual([]);
  });

  test("a link away from unsaved text asks first", async () => {
    await using made = await newProject();
    const { page } = made;
    await link(page, "New fact").click();
    await page.getByLabel("Content").fill("Half a thought");
    await page.getByText("Preview").click();

    const asked = [];
    page.once("dialog", (dialog) => asked.push(dialog.dismiss()));
    await link(page, "Teams").click();
    expect(asked).toHaveLength(1);
    expect(await page.getByLabel("Content").inputValue()).toBe(
      "Half a thought",
    );

    page.once("dialog", (dialog) => dialog.accept());
    await link(page, "Teams").click();
    expect(await textWith(page, "h1", "Teams")).toBe("Teams");
  });

  test("a wrong address says what is wrong and keeps the navigation", async () => {
    await using made = await newProject();
    const { page, home } = made;

    for (const [path, message] of [
      [`${home}n`, "Did you mean"],
      [`/facts/${crypto.randomUUID()}`, "No fact"],
      ["/facts/%E0%A4%A", "Nothing is here"],
    ]) {
      await page.goto(path);
      await page.getByRole("navigation").waitFor({ timeout: 5_000 });
      await settled(page);
      expect(await page.locator("main").innerText()).toContain(message);
    }
  });
});
