import { expect, test } from "bun:test";
import { installation } from "../support/binary.ts";
import { CHROMIUM, newTab } from "../support/browser.ts";
import {
  button,
  connectedClient,
  enter,
  link,
  settled,
  textWith,
} from "../support/dashboard.ts";

test.skipIf(!CHROMIUM)(
  "a team goes from its first account to curated facts, a viewer and a revoked client",
  async () => {
    await using server = await (await installation()).serve();
    await using tab = await newTab();
    const { page } = tab;
    const prose = (text) => textWith(page, "article .prose", text);

    // The first visit says how to connect, and notices the first fact.
    await page.goto(server.url);
    await enter(page, "lead");
    expect(await textWith(page, "pre", "claude mcp add")).toEndWith(
      `${server.url}/mcp`,
    );
    await page.getByText("Waiting for the first fact").waitFor();
    const client = await connectedClient(server.url, "lead", "Editor agent");
    await client.call("fact_write", {
      project: "lantern",
      key: "releases",
      content: "Releases are cut on Tuesdays.",
    });
    expect(await textWith(page, "[role=status]", "It works")).toContain(
      "has 1 fact",
    );

    // Writing, with a key that is taken at first.
    await link(page, "lantern").click();
    await link(page, "New fact").click();
    await page
      .getByLabel("Content")
      .fill("Invoices are rendered at 01:00. See [[releases]].");
    await page.getByLabel(/^Key/).fill("releases");
    await button(page, "Save").click();
    expect(await page.getByRole("alert").innerText()).toContain(
      "Another fact has this key",
    );
    await page.getByLabel(/^Key/).fill("invoices");
    await button(page, "Save").click();
    expect(await prose("01:00")).toBe(
      "Invoices are rendered at 01:00. See releases.",
    );
    const factUrl = page.url();
    const id = factUrl.split("/").at(-1);

    // Finding.
    await page.locator(".crumb").click();
    await page.getByLabel("Search facts").fill("when is an invoice rendered?");
    expect(await textWith(page, "mark", "Invoices")).toBe("Invoices");
    await page.locator(".fact a").first().click();

    // Editing, while an agent changes the same fact.
    await link(page, "Edit").click();
    await page.getByLabel("Content").fill("Invoices are rendered at 03:00.");
    await client.call("fact_update", {
      id,
      content: "Invoices are rendered at 02:00.",
      tags: ["billing"],
    });
    await button(page, "Save").click();
    expect(await page.getByRole("alert").innerText()).toContain(
      "lead through Editor agent",
    );
    expect(
      (await page.locator("[role=alert] ins").allInnerTexts()).join(),
    ).toMatch(/02:00.*billing/);
    expect(await page.getByLabel("Content").inputValue()).toContain("03:00");
    await button(page, "Save over their version").click();
    await prose("03:00");
    expect(await client.call("fact_get", { id })).toMatchObject({
      revision: 3,
      tags: ["billing"],
    });

    // Restoring a revision, then the deleted fact.
    await button(page, "Restore revision 1").click();
    await prose("01:00");
    await button(page, "Delete").click();
    await page.getByText("This fact is in the trash").waitFor();
    await page.locator(".crumb").click();
    await link(page, "Trash").click();
    await button(page, "Restore").click();
    await page.getByText("The trash is empty").waitFor();
    expect((await client.call("fact_get", { id })).content).toContain("01:00");

    // A viewer joins by link, and can read but not edit.
    await link(page, "Settings").click();
    await button(page, "Invite someone").click();
    await page.getByLabel("Role", { exact: true }).selectOption("viewer");
    await button(page, "Create link").click();
    await using guest = await newTab();
    await guest.page.goto(await page.locator("dialog code").innerText());
    await enter(guest.page, "auditor");
    await button(guest.page, "Accept").click();
    await guest.page.locator(".tiles").waitFor();
    await guest.page.goto(`${factUrl}/edit`);
    await settled(guest.page);
    expect(await guest.page.locator("article").innerText()).toContain("01:00");
    expect(
      await guest.page.locator("main :is(button, .button, textarea)").count(),
    ).toBe(0);
    const edit = await guest.page.request.patch(
      `${server.url}/api/facts/${id}`,
      {
        headers: {
          "x-csrf-token": await guest.page.getAttribute("body", "data-csrf"),
        },
        data: { content: "Mine" },
      },
    );
    expect((await edit.json()).error).toContain("You are a viewer");

    // A revoked client is refused.
    await button(page, "Done").click();
    await link(page, "Clients").click();
    await button(page, "Revoke Editor agent").click();
    await button(page.getByRole("dialog"), "Revoke").click();
    await page.getByText("No client is connected").waitFor();
    expect(await client.status()).toBe(401);

    // Chromium logs the two conflicts.
    expect(
      [...tab.problems, ...guest.problems].filter(
        (text) => !text.includes("409"),
      ),
    ).toEqual([]);
  },
);
