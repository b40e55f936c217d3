import { expect, test } from "bun:test";
import {
  AWS_KEY_ID,
  GITHUB_TOKEN,
  PASSWORD_URL,
  PRIVATE_KEY,
  tablesWith,
} from "../support/credentials.ts";
import { fileServer } from "../support/server.ts";
import { person } from "../support/team.ts";

const server = await fileServer();
const ada = await person(server);
const project = "lantern";
const { id } = await ada.call("fact_write", { project, content: "Harmless" });

async function expectNowhere(text) {
  const exported = await ada.must(`GET /projects/${project}/export`);
  expect(await tablesWith(server.db, text)).toEqual([]);
  expect(JSON.stringify([exported, server.logs])).not.toContain(text);
}

test.each([
  ["a private key", PRIVATE_KEY, PRIVATE_KEY.split("\n")[2]],
  ["a GitHub token", GITHUB_TOKEN, GITHUB_TOKEN],
  ["an AWS credential", AWS_KEY_ID, AWS_KEY_ID],
  ["a URL with a password", PASSWORD_URL, "Zk83hfQ1x"],
  ["a starlogz credential", ada.credential, ada.credential],
])(
  "%s is refused by name, and is absent from history, logs and exports",
  async (kind, secret, telling) => {
    const content = `Deploy with ${secret} today`;
    const imported = await ada.must(`POST /projects/${project}/import`, {
      records: [{ content }],
    });
    const refusals = [
      await ada.error("fact_write", { project, content }),
      await ada.error("fact_update", { id, content }),
      await ada.error("fact_verify", { id, still_true: false, note: content }),
      imported.problems[0].message,
    ];

    for (const refusal of refusals) {
      expect(refusal).toContain(kind);
      expect(refusal).not.toContain(telling);
    }
    await expectNowhere(telling);
  },
);

test.each([
  ["key", "fact_write", { project, content: "x", key: GITHUB_TOKEN }],
  ["tags", "fact_write", { project, content: "x", tags: [GITHUB_TOKEN] }],
  ["tags", "fact_update", { id, tags: [AWS_KEY_ID] }],
  ["refs", "fact_update", { id, refs: [GITHUB_TOKEN] }],
  ["project", "fact_write", { project: GITHUB_TOKEN, content: "x" }],
  ["name", "project_ensure", { slug: project, name: GITHUB_TOKEN }],
  [
    "synonyms",
    "project_ensure",
    { slug: project, synonyms: [["token", GITHUB_TOKEN]] },
  ],
])("a credential in %s is refused by %s", async (field, tool, args) => {
  expect(await ada.error(tool, args)).toStartWith(
    `${field}: has what looks like`,
  );
  await expectNowhere(GITHUB_TOKEN);
});

test.each(["name", "slug"])(
  "a project's %s cannot be changed to a credential",
  async (field) => {
    await expect(
      ada.must(`PATCH /projects/${project}`, { [field]: GITHUB_TOKEN }),
    ).rejects.toThrow(`${field}: has what looks like`);
    await expectNowhere(GITHUB_TOKEN);
  },
);

test("a credential cannot ride in an export's signatures or a check's findings", async () => {
  const {
    records: [line],
  } = await ada.must(`GET /projects/${project}/export`);
  const fingerprints = { [GITHUB_TOKEN]: "a".repeat(40) };
  const records = [
    { written: { ...line.written, author: GITHUB_TOKEN } },
    { written: { ...line.written, client: GITHUB_TOKEN } },
    { change: { ...line.change, note: GITHUB_TOKEN } },
    { dispute: GITHUB_TOKEN },
    { fingerprints },
  ].map((tainted, n) => ({
    ...line,
    id: crypto.randomUUID(),
    content: `Fact ${n}`,
    ...tainted,
  }));

  const imported = await ada.must(`POST /projects/${project}/import`, {
    records,
  });
  const checked = await ada.api(`POST /projects/${project}/citations`, {
    findings: [{ id, revision: 1, refs: [], fingerprints }],
  });

  expect(imported.problems).toHaveLength(records.length);
  expect(checked.body.error).toContain("a GitHub token");
  await expectNowhere(GITHUB_TOKEN);
});

test.each([
  "The token lives in DEPLOY_TOKEN",
  "Fixed in 8d42e2d915c3096e7eac1c649751d1da567bb7c3",
  "The tenant is 3f2b8c1e-7a54-4d0b-9c6e-1f0a2b3c4d5e",
  "postgres://user:<password>@host",
  "postgres://postgres:postgres@localhost and redis://:$REDIS_PASSWORD@cache",
  "The file starts with -----BEGIN PRIVATE KEY-----",
])("%p is accepted", async (content) => {
  const saved = await ada.call("fact_write", { project, content });
  expect((await ada.call("fact_get", { id: saved.id })).content).toBe(content);
});

test("purging leaves nothing of any revision in any table, and spares other facts", async () => {
  const fact = {
    project,
    key: "wombatkey",
    tags: ["wombattag"],
    refs: ["wombat.ts"],
  };
  const leaked = await ada.call("fact_write", {
    ...fact,
    content: "Use wombatone",
  });
  await ada.call("fact_write", {
    ...fact,
    content: "Use wombattwo [[wombatlink]]",
  });
  await ada.call("fact_verify", {
    id: leaked.id,
    still_true: false,
    note: "wombatnote",
  });
  const deleted = await ada.call("fact_write", {
    project,
    content: "Use wombatthree",
  });
  await ada.call("fact_delete", { id: deleted.id });
  expect(await tablesWith(server.db, "wombat")).toContainValues([
    "fact_revisions",
    "search_words",
  ]);

  await ada.must(`POST /facts/${leaked.id}/purge`);
  await ada.must(`POST /facts/${deleted.id}/purge`);

  await expectNowhere("wombat");
  expect(await ada.error("fact_history", { id: leaked.id })).toStartWith(
    "No fact",
  );
  const found = await ada.call("fact_search", { project, query: "harmless" });
  expect(found.facts).toMatchObject([{ id }]);
});
