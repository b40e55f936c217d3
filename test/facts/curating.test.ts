import { expect, test } from "bun:test";
import fc from "fast-check";
import { refs } from "../../src/facts/fields.ts";
import { agent, contents } from "../support/agent.ts";
import { connect } from "../support/oauth.ts";
import { fileServer } from "../support/server.ts";
import { newTeam } from "../support/team.ts";

const server = await fileServer();
const project = "lantern";

async function newAgent() {
  const ada = await server.agent();
  return {
    ...ada,
    write: (content, rest = {}) =>
      ada.call("fact_write", { project, content, ...rest }),
    list: async (rest = {}) =>
      contents(await ada.call("fact_list", { project, ...rest })),
    search: async (query, rest = {}) =>
      contents(await ada.call("fact_search", { project, query, ...rest })),
  };
}

test("a near match comes back as similar, and an unrelated fact does not", async () => {
  const ada = await newAgent();
  await ada.write("Invoices are rendered by the nightly worker");
  const first = await ada.write("The staging database listens on port 7101");
  const second = await ada.write("The staging database listens on port 7102");

  expect(first.similar).toBeUndefined();
  expect(second.similar).toMatchObject([{ id: first.id }]);
  expect(await ada.list()).toHaveLength(3);
});

test("a superseded fact is hidden until it is asked for or written again", async () => {
  const ada = await newAgent();
  const old = await ada.write("Deploys use Jenkins", { key: "ci" });
  const next = await ada.write("Deploys use Actions", { supersedes: ["ci"] });

  expect(await ada.search("deploys")).toEqual(["Deploys use Actions"]);
  expect(await ada.search("deploys", { include_hidden: true })).toHaveLength(2);
  expect(await ada.call("fact_get", { id: old.id })).toMatchObject({
    superseded_by: next.id,
  });

  await ada.write("Deploys use Jenkins", { key: "ci", supersedes: [next.id] });
  expect(await ada.list()).toEqual(["Deploys use Jenkins"]);
});

test("supersedes reaches no other project, and then nothing is written", async () => {
  const ada = await newAgent();
  await ada.write("Here");
  const elsewhere = await ada.write("There", { project: "beacon" });

  expect(
    await ada.error("fact_write", {
      project,
      content: "New",
      supersedes: [elsewhere.id],
    }),
  ).toContain("Nothing was written");
  expect(await ada.list()).toEqual(["Here"]);
  expect(await ada.list({ project: "beacon" })).toEqual(["There"]);
});

test("an expired fact is hidden until its expiry is lifted", async () => {
  const ada = await newAgent();
  await ada.write("Freeze ends soon", { expires_at: "2999-01-01" });
  const { id, warnings } = await ada.write("Freeze is on", {
    expires_at: "2020-01-01",
  });

  expect(warnings).toEqual([expect.stringContaining("in the past")]);
  expect(await ada.search("freeze")).toEqual(["Freeze ends soon"]);
  expect(await ada.list()).toEqual(["Freeze ends soon"]);
  expect(await ada.call("fact_get", { id })).toMatchObject({ expired: true });

  await ada.call("fact_update", { id, expires_at: "never" });
  expect(await ada.list()).toHaveLength(2);
});

test("links and backlinks follow the text, skip code, and stay in their project", async () => {
  const ada = await newAgent();
  await ada.write("Elsewhere, see [[queue]]", {
    project: "beacon",
    key: "absent",
  });
  const queue = await ada.write("Jobs wait in Redis", { key: "queue" });
  const { id } = await ada.write(
    "See [[queue|the queue]], [[absent]], `[[code]]` and [[ -f x ]]",
  );
  const backlinks = async () =>
    (await ada.call("fact_get", { id: queue.id })).backlinks;

  expect((await ada.call("fact_get", { id })).links).toEqual([
    { key: "queue", id: queue.id },
    { key: "absent" },
  ]);
  expect(await backlinks()).toMatchObject([{ id }]);

  await ada.call("fact_update", { id, content: "No links" });
  expect(await backlinks()).toEqual([]);
});

test("a disputed fact says why and ranks lower until it is verified, and keeps its author", async () => {
  const { admin, project, add } = await newTeam(server);
  const bob = await add("member");
  const { id } = await admin.call("fact_write", {
    project,
    content: "Cache ttl is short",
  });
  await admin.call("fact_write", {
    project,
    content: "Cache ttl is set per region",
  });
  const place = async () =>
    (
      await bob.call("fact_search", { project, query: "cache ttl" })
    ).facts.findIndex((fact) => fact.id === id);
  expect(await place()).toBe(0);

  await bob.call("fact_verify", { id, still_true: false, note: "It is a day" });
  expect(await place()).toBe(1);
  expect(
    (await bob.call("fact_list", { project, stale: true })).facts,
  ).toMatchObject([
    { id, stale: true, stale_reason: `disputed by ${bob.user}: It is a day` },
  ]);

  const verified = await bob.call("fact_verify", { id, still_true: true });
  expect(verified).toMatchObject({
    author: admin.user,
    verified_at: expect.any(String),
  });
  expect(verified.stale).toBeUndefined();
  expect(await place()).toBe(0);
});

test("history says who changed what through which client, and restores a deleted fact", async () => {
  const { access_token, browser } = await connect(server.url);
  const signedIn = agent(server.url, access_token);
  const byKey = await server.agent({ user: browser.user });
  const { id } = await signedIn.call("fact_write", { project, content: "One" });
  await byKey.call("fact_update", { id, content: "Two", pinned: true });
  await byKey.call("fact_delete", { id });
  expect(await byKey.error("fact_get", { id })).toContain(
    "revision 2 brings it back",
  );
  await signedIn.call("fact_restore", { id, revision: 2 });

  const { revisions } = await byKey.call("fact_history", { id });
  expect(revisions).toMatchObject([
    { action: "restored", changed: ["deleted"], content: "Two", pinned: true },
    { action: "deleted" },
    {
      action: "updated",
      changed: ["content", "pinned"],
      source_type: "agent",
      credential: byKey.keyId,
    },
    {
      action: "created",
      author: browser.user,
      source_type: "human",
      client: "Test client",
    },
  ]);
  expect((await byKey.call("fact_get", { id, revision: 1 })).content).toBe(
    "One",
  );
});

test("an update that expects an old revision gets the current text and changes nothing", async () => {
  const ada = await newAgent();
  const { id } = await ada.write("30", { key: "ttl" });
  await ada.write("60", { key: "ttl" });

  expect(
    await ada.error("fact_update", { id, content: "90", expected_revision: 1 }),
  ).toEndWith('now: "60"');
  expect(await ada.list()).toEqual(["60"]);
});

test("a cited path that is read again stays the same", () => {
  const part = fc.constantFrom("a", "/", "./", ":1", "#L2", " ", "\\", "-3");
  fc.assert(
    fc.property(fc.string({ unit: part }), (path) => {
      const once = refs.safeParse([path]);
      fc.pre(once.success);
      expect(refs.parse(once.data)).toEqual(once.data);
    }),
    { numRuns: 1_000 },
  );
});
