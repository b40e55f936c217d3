import { expect, test } from "bun:test";
import { emptyProjectTrash } from "../../src/facts/project-trash.ts";
import { GITHUB_TOKEN, tablesWith } from "../support/credentials.ts";
import { fileServer, uniqueName } from "../support/server.ts";
import { holder, newTeam, person } from "../support/team.ts";

const server = await fileServer();

/** A project "lantern" with one fact, and the key that came with it. */
async function newProject() {
  const owner = await person(server);
  const made = await owner.must("POST /projects", { name: "Lantern" });
  const bound = holder(server.url, made.api_key);
  const content = uniqueName("content");
  const fact = await bound.must("POST /projects/lantern/facts", { content });
  return { owner, bound, fact, content, id: made.project_id };
}

test("the list gives each project's figures", async () => {
  const { owner, fact, id } = await newProject();
  await owner.must(`POST /facts/${fact.id}/verify`, { still_true: false });

  expect(await owner.must("GET /projects")).toMatchObject({
    count: 1,
    projects: [
      {
        project_id: id,
        name: "Lantern",
        fact_count: 1,
        stale_count: 1,
        api_key_count: 1,
      },
    ],
  });
});

test("a new project's key reaches no other project", async () => {
  const { owner, bound } = await newProject();
  await owner.must("POST /projects", { name: "other" });

  expect((await bound.api("GET /projects/other")).status).toBe(404);
  expect((await bound.api("POST /projects/other/switch")).status).toBe(404);
  expect((await bound.api("POST /projects", { name: "third" })).status).toBe(
    403,
  );
});

test("switch takes an id, a slug or a name, and gives a key bound to that project", async () => {
  const { owner } = await newProject();
  const name = "R&D / Billing (new)";
  const { project_id, slug } = await owner.must("POST /projects", { name });

  for (const given of [project_id, slug, name]) {
    const { api_key } = await owner.must(
      `POST /projects/${encodeURIComponent(given)}/switch`,
    );
    const { projects } = await holder(server.url, api_key).must(
      "GET /projects",
    );
    expect(projects).toMatchObject([{ project_id }]);
  }
});

test.each([
  ["nothing", { name: " " }],
  ["an id", { name: crypto.randomUUID() }],
  ["a secret", { name: GITHUB_TOKEN }],
  ["a secret in its slug", { name: "a", slug: GITHUB_TOKEN }],
])("a project cannot be named with %s", async (_, fields) => {
  const owner = await person(server);

  expect((await owner.api("POST /projects", fields)).status).toBe(400);
  expect((await owner.must("GET /projects")).count).toBe(0);
});

test("a deleted project is out of reach and keeps its name until it is restored", async () => {
  const { owner, bound, fact, content } = await newProject();

  const { recoverable_until } = await owner.must("DELETE /projects/lantern");

  expect((Date.parse(recoverable_until) - Date.now()) / 86_400_000).toBeCloseTo(
    30,
    0,
  );
  expect((await owner.must("GET /projects")).count).toBe(0);
  expect(
    (await owner.must("GET /projects?deleted=true")).projects,
  ).toMatchObject([{ recoverable_until }]);
  expect((await owner.api(`GET /facts/${fact.id}`)).status).toBe(404);
  expect((await owner.must(`GET /search?q=${content}`)).total).toBe(0);
  expect((await bound.api("GET /projects/lantern/facts")).body.success).toBe(
    false,
  );
  expect((await owner.api("POST /projects", { name: "Lantern" })).status).toBe(
    409,
  );
  expect(
    (await owner.api("POST /projects/lantern/facts", { content })).status,
  ).toBe(409);

  await owner.must("POST /projects/lantern/restore");
  expect((await bound.must(`GET /search?q=${content}`)).total).toBe(1);
});

test("a hard delete leaves no text and no key, and frees the name", async () => {
  const { owner, bound, content } = await newProject();

  await owner.must("DELETE /projects/lantern?hard=true");

  expect(await tablesWith(server.db, content)).toEqual([]);
  expect((await bound.api("GET /whoami")).status).toBe(401);
  expect((await owner.api("POST /projects", { name: "Lantern" })).status).toBe(
    201,
  );
});

test("the trash erases a project after 30 days, and not before", async () => {
  const [due, recent] = [await newProject(), await newProject()];
  for (const [{ id }, days] of [
    [due, 31],
    [recent, 29],
  ]) {
    await server.db.query`
      UPDATE projects SET deleted_at = now() - make_interval(days => ${days}) WHERE id = ${id}`;
  }

  await emptyProjectTrash(server.db);

  expect((await due.owner.api("POST /projects/lantern/restore")).status).toBe(
    404,
  );
  expect(
    (await recent.owner.api("POST /projects/lantern/restore")).status,
  ).toBe(200);
});

test("a slug that means a live and a deleted project deletes neither", async () => {
  const { owner } = await newProject();
  await newTeam(server, owner);
  await owner.must(`DELETE /projects/${owner.user}%2Flantern`);

  expect((await owner.api("DELETE /projects/lantern?hard=true")).status).toBe(
    409,
  );
  expect((await owner.must("GET /projects")).count).toBe(1);
});
