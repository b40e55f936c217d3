import { describe, expect, test } from "bun:test";
import { agent, contents } from "../support/agent.ts";
import { CHROMIUM } from "../support/browser.ts";
import {
  button,
  link,
  newProject,
  textWith,
  visit,
} from "../support/dashboard.ts";

async function confirmed(page, name, inDialog = name) {
  await button(page, name).click();
  await button(page.getByRole("dialog"), inDialog).click();
}

describe.skipIf(!CHROMIUM)("in the dashboard", () => {
  test("the review queue empties as facts are confirmed and duplicates deleted", async () => {
    await using made = await newProject(
      { content: "Staging listens on port 7101 behind the gateway." },
      { content: "Staging listens on port 7102 behind the gateway." },
    );
    const { page, owner, ids } = made;
    await owner.must(`POST /facts/${ids[1]}/verify`, { still_true: false });

    await link(page, "Review").click();
    await button(page, "Still true").click();
    await page.getByText("Nothing is stale").waitFor();
    await button(page, "Delete this one").last().click();
    await page.getByText("No near-duplicates").waitFor();

    const left = await owner.must("GET /projects/lantern/facts");
    expect(contents(left)).toEqual([expect.stringContaining("7102")]);
    expect(left.facts[0].stale).toBeUndefined();
  });

  test("a project is renamed, deleted and restored", async () => {
    await using made = await newProject({ content: "Kept" });
    const { page, owner } = made;

    await link(page, "Settings").click();
    await page.getByLabel(/^Slug/).fill("beacon");
    await button(page, "Save name and owner").click();
    await textWith(page, ".heading", "/beacon");
    await confirmed(page, "Delete project");
    await button(page, "Restore").click();

    expect(await page.locator(".tiles").innerText()).toContain(
      `${owner.user}/beacon`,
    );
    expect(made.problems).toEqual([]);
  });

  test("a new key works with the chosen rights until it is revoked", async () => {
    await using made = await newProject();
    const { page, url } = made;
    await visit(page, "/keys");

    await button(page, "New key").click();
    await page.getByLabel(/^Name/).fill("CI");
    await page.getByLabel("Access").selectOption("Read only");
    await button(page, "Create key").click();
    const ci = agent(url, await page.locator("dialog code").innerText());
    expect((await ci.call("whoami")).scopes).toEqual(["facts:read"]);

    await button(page, "Done").click();
    await confirmed(page, "Revoke CI", "Revoke");
    await button(page, "Revoke CI").waitFor({ state: "detached" });
    expect(await ci.status()).toBe(401);
  });
});
