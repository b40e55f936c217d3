import { expect, test } from "bun:test";
import { allowClient, signedInBrowser } from "../support/oauth.ts";
import { fileServer } from "../support/server.ts";
import { holder, newTeam, person } from "../support/team.ts";

const server = await fileServer();
const since = "2020-01-01";

async function scene(admin = undefined) {
  const team = await newTeam(server, admin);
  const { project } = team;
  return {
    ...team,
    rogue: await team.add("member"),
    write: (who, content, rest = {}) =>
      who.call("fact_write", { project, content, ...rest }),
    texts: async () =>
      (await team.admin.all("fact_list", { project }))
        .map(({ content }) => content)
        .sort(),
    async undo(args, by = team.admin) {
      const outcomes = [];
      let cursor: unknown;
      do {
        const page = await by.must("POST /undo", { since, ...args, cursor });
        outcomes.push(...page.facts.map(({ outcome }) => outcome));
        cursor = page.next_cursor;
      } while (cursor);
      return outcomes.sort();
    },
  };
}

test("undoing a key takes back every kind of change, once, and a dry run only reports", async () => {
  const { admin, rogue, fact, write, texts, undo } = await scene();
  await write(admin, "30", { key: "ttl" });
  await write(admin, "Jenkins", { key: "ci" });
  const before = await texts();
  await write(rogue, "60", { key: "ttl" });
  await write(rogue, "90", { key: "ttl" });
  await write(rogue, "Junk", { supersedes: ["ci"] });
  await rogue.call("fact_delete", { id: fact.id });
  const culprit = { credential: rogue.keyId };
  const expected = ["deleted", "reverted", "reverted", "reverted"];

  expect(await undo({ ...culprit, dry_run: true })).toEqual(expected);
  expect(await texts()).toEqual(["90", "Junk"]);
  expect(await undo(culprit)).toEqual(expected);
  expect(await texts()).toEqual(before);
  expect(await undo(culprit)).toEqual([]);
});

test("what came before the time stays", async () => {
  const { rogue, write, texts, undo } = await scene();
  const { id } = await write(rogue, "Early");
  await server.db
    .query`UPDATE fact_revisions SET recorded_at = '2019-01-01' WHERE fact_id = ${id}`;
  await write(rogue, "Late");

  await undo({ credential: rogue.keyId });
  expect(await texts()).toEqual(["Early", "Team secret"]);
});

test("someone's later edit is left alone, until they are undone too", async () => {
  const { admin, rogue, add, write, texts, undo } = await scene();
  const second = await add("member");
  await write(admin, "30", { key: "ttl" });
  await write(rogue, "60", { key: "ttl" });
  await write(second, "90", { key: "ttl" });

  expect(await undo({ credential: rogue.keyId })).toEqual(["skipped"]);
  expect(await texts()).toContain("90");
  await undo({ credential: second.keyId });
  expect(await texts()).toContain("60");
  await undo({ credential: rogue.keyId });
  expect(await texts()).toEqual(["30", "Team secret"]);
});

test("a deleted fact gets its key back from the culprit's replacement", async () => {
  const { admin, rogue, write, texts, undo } = await scene();
  const { id } = await write(admin, "30", { key: "ttl" });
  await rogue.call("fact_delete", { id });
  await write(rogue, "0", { key: "ttl" });

  await undo({ credential: rogue.keyId });
  expect(await texts()).toEqual(["30", "Team secret"]);
});

test("an undo made with a leaked admin key can be undone", async () => {
  const { admin, texts, undo } = await scene();
  const leaked = await person(server, { user: admin.user });
  await undo({ credential: admin.keyId }, leaked);
  expect(await texts()).toEqual([]);

  await undo({ credential: leaked.keyId });
  expect(await texts()).toEqual(["Team secret"]);
});

test("an import of more than a page of back-dated facts is undone, and only where the caller is an admin", async () => {
  const { rogue, projectPath, texts, undo } = await scene();
  const records = Array.from({ length: 230 }, (_, n) => ({
    content: `Junk ${n}`,
    created_at: "2001-01-01",
  }));
  await rogue.must(`POST ${projectPath}/import`, { records });
  await rogue.call("fact_write", { project: "own", content: "Private" });

  expect(await undo({ credential: rogue.keyId })).toHaveLength(230);
  expect(await texts()).toEqual(["Team secret"]);
  expect(await rogue.all("fact_list", { project: "own" })).toHaveLength(1);
});

test("undoing a client goes by who sent a change, not by the client that a file names", async () => {
  const browser = await signedInBrowser(server.url);
  const { admin, projectPath, write, texts, undo } = await scene(
    await person(server, { user: browser.user }),
  );
  const { client_id, access_token } = await allowClient(server.url, browser);
  const client = holder(server.url, access_token);
  const {
    records: [line],
  } = await admin.must(`GET ${projectPath}/export`);
  const importAs = (who, content, named) =>
    who.must(`POST ${projectPath}/import`, {
      records: [
        {
          ...line,
          id: crypto.randomUUID(),
          content,
          change: { ...line.change, client: named, action: "undone" },
        },
      ],
    });

  await write(client, "Written");
  await importAs(client, "Smuggled", "Another client");
  await importAs(admin, "Innocent", client_id);

  expect(await undo({ client: "Test client", dry_run: true })).toEqual([
    "deleted",
    "deleted",
  ]);
  await undo({ client: client_id });
  expect(await texts()).toEqual(["Innocent", "Team secret"]);
});
