import { expect, test } from "bun:test";
import fc from "fast-check";
import { json } from "../support/oauth.ts";
import { fileServer, uniqueName } from "../support/server.ts";

const server = await fileServer();
const ada = await server.agent();
const project = "lantern";
const write = (fields) => ({ project, content: uniqueName("fact"), ...fields });

test.each([
  [{ tags: '["db","ops"]' }, { tags: ["db", "ops"] }],
  [{ tags: "db" }, { tags: ["db"] }],
  [{ tags: "db, Ops" }, { tags: ["db", "ops"] }],
  [{ tags: ["DB", "db", " ", null, 7] }, { tags: ["db", "7"] }],
  [{ tags: null }, { tags: [] }],
  [{ key: null }, { key: undefined }],
  [{ key: "" }, { key: undefined }],
  [{ key: 42 }, { key: "42" }],
  [{ content: "exit\u0000code" }, { content: "exit\uFFFDcode" }],
  [{ content: "é".repeat(32_768) }, { revision: 1 }],
  [{ key: "🔑".repeat(256), tags: ["t".repeat(64)] }, { revision: 1 }],
])("fact_write understands case %#", async (fields, expected) => {
  const { id } = await ada.call("fact_write", write(fields));

  const fact = await ada.call("fact_get", { id });
  expect({ key: undefined, ...fact }).toMatchObject(expected);
});

test.each([
  ["tags: expected a list, got an object.", { tags: { a: 1 } }],
  ["tags: expected a list, got an object.", { tags: '{"a":1}' }],
  ["tags: expected a list, got text.", { tags: '["db"' }],
  ["tags.0: expected text, got a list.", { tags: [["db"]] }],
  ["content: required.", { content: undefined }],
  ["content: empty.", { content: " \n" }],
  ["project: required.", { project: null }],
  ['There is no argument "tag". Did you mean "tags"?', { tag: "db" }],
  ["content: over the limit of 64 KiB", { content: "é".repeat(32_769) }],
  ["key: over the limit of 256 characters.", { key: "k".repeat(257) }],
  ["tags.0: over the limit of 64 characters.", { tags: ["t".repeat(65)] }],
  [
    "tags: over the limit of 32 tags",
    { tags: Array.from({ length: 33 }, (_, n) => `t${n}`) },
  ],
  ["limited to 100 characters", { project: "p".repeat(101) }],
  ["is not a slug", { project: "what?" }],
  ["is not a project name", { project: "/home/ada/lantern" }],
])("fact_write refuses with: %s", async (message, fields) => {
  expect(await ada.error("fact_write", write(fields))).toContain(message);
});

test.each([
  ["fact_get", { id: "7" }, "id: not a fact id"],
  ["fact_get", { key: "k" }, "Pass id, or both project and key"],
  [
    "fact_list",
    { project, cursor: "nonsense" },
    "cursor: not one that this tool returned",
  ],
  [
    "fact_list",
    { project, limit: "many" },
    "limit: expected a number, got text",
  ],
  [
    "fact_search",
    { project, query: "q".repeat(2_001) },
    "query: over the limit of 2,000 characters",
  ],
])("%s names what is wrong with case %#", async (tool, args, message) => {
  expect(await ada.error(tool, args)).toContain(message);
});

test("a tool without arguments ignores one that a client invents", async () => {
  expect(await ada.call("whoami", { random_string: "x" })).toMatchObject({
    name: ada.user,
  });
});

test("no arguments to any tool cause a server fault", async () => {
  const { tools } = (await json(ada.rpc("tools/list"))).body.result;
  const { id } = await ada.call("fact_write", write({}));
  const asCursor = (value) =>
    Buffer.from(JSON.stringify(value)).toString("base64url");
  const odd = fc.oneof(
    fc.jsonValue({ maxDepth: 1 }),
    fc.jsonValue({ maxDepth: 1 }).map(asCursor),
    fc.constantFrom(
      id,
      project,
      1,
      -1,
      2 ** 40,
      1e300,
      "\0",
      "*",
      asCursor(["0000-01-01T00:00:00Z", id]),
    ),
  );

  for (const { name, inputSchema } of tools) {
    const usual = {
      id,
      project,
      slug: project,
      content: "c",
      query: "q",
      revision: 1,
    };
    const fields = Object.keys(inputSchema.properties);
    const base = Object.fromEntries(
      Object.entries(usual).filter(([field]) => fields.includes(field)),
    );

    await fc.assert(
      fc.asyncProperty(
        fc.constantFrom("unknown", ...fields),
        odd,
        async (field, value) => {
          const { body } = await json(
            ada.send(name, { ...base, [field]: value }),
          );
          expect(body.result.content[0].text).not.toContain(
            "Something went wrong",
          );
        },
      ),
      { numRuns: 20 * fields.length + 1 },
    );
  }
});
