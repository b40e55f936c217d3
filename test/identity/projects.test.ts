import { expect, test } from "bun:test";
import fc from "fast-check";
import { toSlug } from "../../src/identity/names.ts";
import { contents } from "../support/agent.ts";
import { fileServer } from "../support/server.ts";
import { person } from "../support/team.ts";
import { times, until } from "../support/wait.ts";

const server = await fileServer();

test("every spelling of a slug means one project", async () => {
  const ada = await server.agent();

  for (const project of [
    "Lantern-API",
    " lantern api ",
    `${ada.user.toUpperCase()}/lantern-api`,
  ]) {
    await ada.call("fact_write", { project, content: project });
  }

  expect((await ada.call("project_list")).projects).toMatchObject([
    { slug: "lantern-api", org: ada.user, role: "admin" },
  ]);
  expect(
    (await ada.call("fact_list", { project: "lantern-api" })).facts,
  ).toHaveLength(3);
});

test("a slug is its own slug", () => {
  fc.assert(
    fc.property(fc.stringMatching(/^[a-zA-ZÄßİ請ｆ][\w .-]{0,30}$/), (text) => {
      expect(toSlug(toSlug(text))).toBe(toSlug(text));
    }),
  );
});

test("reading a misspelt project suggests the right one and creates nothing", async () => {
  const ada = await server.agent();
  await ada.call("project_ensure", { slug: "lantern-api" });

  const message = await ada.error("fact_search", {
    project: "lantern-ap",
    query: "x",
  });

  expect(message).toBe('No project "lantern-ap". Did you mean "lantern-api"?');
  expect((await ada.call("project_list")).projects).toHaveLength(1);
});

test("writing to a misspelt project keeps the fact and warns", async () => {
  const ada = await server.agent();
  await ada.call("project_ensure", { slug: "lantern-api" });

  const { warnings } = await ada.call("fact_write", {
    project: "lantern_api",
    content: "x",
  });

  expect(warnings).toEqual([
    'Created a new project "lantern_api". Did you mean "lantern-api"?',
  ]);
});

test("project_ensure makes one project, and renames it only for a writer", async () => {
  const ada = await server.agent();
  const reader = await server.agent({ user: ada.user, scopes: ["facts:read"] });

  const made = await times(5, () =>
    reader.call("project_ensure", { slug: "p", name: "First" }),
  );

  expect(new Set(made.map(({ id }) => id)).size).toBe(1);
  expect(
    (await reader.call("project_ensure", { slug: "p", name: "Other" })).name,
  ).toBe("First");
  expect((await ada.call("project_ensure", { slug: "p" })).name).toBe("First");
  expect(
    (await ada.call("project_ensure", { slug: "p", name: "Second" })).name,
  ).toBe("Second");
});

test("one fact in A is not drowned by 200 in B", async () => {
  const ada = await server.agent();
  await ada.call("fact_write", { project: "a", content: "deploy from main" });
  await times(200, (n) =>
    ada.call("fact_write", { project: "b", content: `deploy deploy ${n}` }),
  );

  expect(
    contents(await ada.call("fact_search", { project: "a", query: "deploy" })),
  ).toEqual(["deploy from main"]);
});

test("another user's projects and facts look exactly like ones that do not exist", async () => {
  const ada = await server.agent();
  const eve = await server.agent();
  const { id } = await ada.call("fact_write", {
    project: "vault",
    key: "k",
    content: "private",
  });
  const attempts = (id, project) => [
    ["fact_get", { id }],
    ["fact_update", { id, content: "mine" }],
    ["fact_delete", { id }],
    ["fact_history", { id }],
    ["fact_restore", { id, revision: 1 }],
    ["fact_get", { project, key: "k" }],
    ["fact_list", { project }],
    ["fact_list_tags", { project }],
    ["fact_search", { project, query: "private" }],
    ["fact_write", { project, key: "k", content: "mine" }],
    ["project_ensure", { slug: project, name: "Mine" }],
  ];
  const errors = async (id, slug) => {
    const all = attempts(id, `${ada.user}/${slug}`).map(([tool, args]) =>
      eve.error(tool, args),
    );
    return (await Promise.all(all)).map((text) =>
      text.replaceAll(id, "ID").replaceAll(slug, "SLUG"),
    );
  };

  expect(await errors(id, "vault")).toEqual(
    await errors(crypto.randomUUID(), "ghost"),
  );
  expect(await eve.error("fact_list", { project: "vaults" })).not.toContain(
    "Did you mean",
  );
  expect(await eve.call("project_list")).toEqual({ projects: [] });

  await eve.call("fact_write", { project: "vault", key: "k", content: "mine" });
  expect(await ada.call("fact_get", { id })).toMatchObject({
    content: "private",
    revision: 1,
  });
});

test("a key limited to one project reaches no other, and creates none", async () => {
  const ada = await server.agent();
  const { id } = await ada.call("fact_write", {
    project: "other",
    content: "elsewhere",
  });
  const limited = await server.agent({ user: ada.user, project: "ci" });

  await limited.call("fact_write", { project: "ci", content: "allowed" });

  expect(await limited.error("fact_get", { id })).toStartWith("No fact");
  expect(await limited.error("fact_list", { project: "other" })).toStartWith(
    "No project",
  );
  expect(
    await limited.error("fact_write", { project: "new", content: "x" }),
  ).toContain('limited to "ci"');
  expect((await limited.call("project_list")).projects).toMatchObject([
    { slug: "ci" },
  ]);
  expect((await ada.call("project_list")).projects).toHaveLength(2);
});

test("a rename that races with the creation of that name is a conflict", async () => {
  const ada = await person(server);
  const { id } = await ada.call("project_ensure", { slug: "old" });

  const { renaming } = await server.db.transaction(async (tx) => {
    await tx.query`
      INSERT INTO projects (id, organisation_id, slug, name, created_by)
      SELECT gen_random_uuid(), organisation_id, 'new', 'new', created_by FROM projects WHERE id = ${id}`;
    const renaming = ada
      .must("PATCH /projects/old", { slug: "new" })
      .catch((error) => error.message);
    await until(
      async () =>
        (await tx.query`SELECT FROM pg_locks WHERE NOT granted`).length > 0,
    );
    return { renaming };
  });

  expect(await renaming).toContain("the name of another project");
});
