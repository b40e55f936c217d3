import { describe, expect, test } from "bun:test";
import { contents } from "../support/agent.ts";
import { projectWith } from "../support/searching.ts";
import { fileServer } from "../support/server.ts";
import { times } from "../support/wait.ts";

const server = await fileServer();
const ada = await server.agent();

const FACTS = {
  invoices: "Invoices are rendered by the nightly worker",
  worker: "The email worker drains its queue each minute",
  path: "Backoff lives in src/jobs/retry.ts",
  wont: "The importer won't accept spreadsheets",
  japanese: "請求書は毎晩生成されます",
  german: "Gebühren werden monatlich geprüft",
  cluster: "We deploy to Kubernetes",
  host: "The primary database is postgres-01.internal",
  cpp: "The codec is C++",
  dotenv: "Local settings go in .env",
  version: "Pin the SDK at v2.14.3",
  telemetry: "Spans are exported through OpenTelemetry",
  irregular: "Dana wrote the billing module",
  login: "Login needs a hardware token",
  emoji: "Commits marked 🚀 are released at once",
};
const known = await projectWith(ada, Object.values(FACTS));

test.each([
  ["which worker renders invoices?", "invoices"],
  ["src/jobs/retry.ts", "path"],
  ["src\\jobs\\retry.ts", "path"],
  ["retry.ts", "path"],
  ["importer won’t", "wont"],
  ["請求書", "japanese"],
  ["毎晩", "japanese"],
  ["晩", "japanese"],
  ["gebuhren", "german"],
  ["GEBU\u0308HREN", "german"],
  ["kuberntes", "cluster"],
  ["kuberntse", "cluster"],
  ["cubernetes", "cluster"],
  ["kuber", "cluster"],
  ["postgres-01", "host"],
  ["c++", "cpp"],
  [".env", "dotenv"],
  ["2.14.3", "version"],
  ["opentelemetry", "telemetry"],
  ["who writes?", "irregular"],
  ["biling", "irregular"],
  ["how do I log in", "login"],
  ["🚀", "emoji"],
])("%j finds the %s fact first", async (query, name) => {
  expect((await known.find(query))[0]).toBe(FACTS[name]);
});

test.each([
  "a:b",
  "(x | !",
  "xylophone quagmire",
  "'; DROP TABLE facts; --",
  "",
  "workbench",
])("%j is no error and no filler: an empty list with a hint", async (query) => {
  expect(await known.search(query)).toEqual({
    facts: [],
    hint: expect.any(String),
  });
});

test("words find every spelling of an identifier, and an exact identifier ranks above its parts", async () => {
  const spellings = ["RetryPolicy", "retry_policy", "--retry-policy"];
  const prose = "Retry policy: retry by policy, and the policy is to retry";
  const facts = spellings.map(
    (spelling) =>
      `When a job keeps failing for a long while, look at ${spelling}`,
  );
  const { find } = await projectWith(ada, [...facts, prose]);

  expect(new Set(await find("retry policy"))).toEqual(
    new Set([...facts, prose]),
  );
  for (const [n, spelling] of spellings.entries())
    expect((await find(spelling))[0]).toBe(facts[n]);
});

test("a host ranks above facts that only have its parts", async () => {
  const host = "Reports read from the replica at postgres-01.internal";
  const { find } = await projectWith(ada, [
    "postgres job 01",
    host,
    "postgres-02.internal",
  ]);

  expect((await find("postgres-01"))[0]).toBe(host);
});

test("a typo's correction ranks below any exact match, and the hint names it", async () => {
  const exact = `${"Many other words come before it. ".repeat(20)} kuberntes`;
  const { find, search, write } = await projectWith(ada, [
    { key: "kubernetes", content: "Kubernetes" },
  ]);

  expect((await search("kuberntes")).hint).toBe(
    'No fact has "kuberntes", so "kubernetes" was tried.',
  );
  await write(exact);
  expect(await find("kuberntes")).toEqual([exact, "Kubernetes"]);
});

test("a key or a tag counts for more than the content", async () => {
  const { find } = await projectWith(ada, [
    { content: "Runs every night", key: "backup" },
    { content: "Kept for thirty days", tags: ["backup"] },
    "Restores need a backup",
  ]);

  expect((await find("backup"))[2]).toBe("Restores need a backup");
});

test("a key made of a stop word or a symbol can be found, and so can stop words alone", async () => {
  const { find } = await projectWith(ada, [
    { key: "which", content: "Locates programs" },
    { key: "[", content: "Evaluates conditions" },
    "To be or not to be",
  ]);

  expect(await find("which")).toEqual(["Locates programs"]);
  expect(await find("[")).toEqual(["Evaluates conditions"]);
  expect(await find("to be")).toEqual(["To be or not to be"]);
});

test("a fact gains from the facts written next to it, where neighbours are related", async () => {
  const filler = await times(60, (n) => `note${n}`);
  const topic = [
    "Payments outage on Friday",
    "Payments outage was short",
    "The cause: an expired certificate",
  ];
  const stray = "The cause: a missing index";
  const { find } = await projectWith(ada, [...topic, ...filler, stray]);

  const found = await find("cause of the payments outage");

  expect(new Set(found)).toEqual(new Set([...topic, stray]));
  expect(found.indexOf(topic[2])).toBeLessThan(found.indexOf(stray));
});

test("scores do not depend on other projects", async () => {
  const before = await known.search("worker queue");

  await projectWith(ada, await times(20, (n) => `worker ${n}`));

  expect(await known.search("worker queue")).toEqual(before);
  expect(before.facts[0].score).toBeGreaterThan(before.facts[1].score);
});

test("* searches every project that the caller may read, and no other", async () => {
  const bea = await server.agent();
  const one = await projectWith(bea, ["worker in the first"]);
  const two = await projectWith(bea, ["worker restarts in the second"]);
  const limited = await server.agent({ user: bea.user, project: one.project });
  const everywhere = { project: "*", query: "worker restarts", limit: 1 };

  expect(await bea.all("fact_search", everywhere)).toMatchObject([
    { project: two.project },
    { project: one.project },
  ]);
  expect(contents(await limited.call("fact_search", everywhere))).toEqual([
    "worker in the first",
  ]);
  expect(
    (await (await server.agent()).call("fact_search", everywhere)).hint,
  ).toContain("no facts here yet");
});

describe("a project's settings", () => {
  test("synonyms work both ways, also of several words, below the word itself", async () => {
    const facts = [
      "k8s runs it",
      "Kubernetes runs it",
      "Each pull request needs review",
      "Pull the lever",
    ];
    const synonyms = [["k8s", "kubernetes"], "PR, pull request"];
    const { find, project } = await projectWith(ada, facts, { synonyms });

    expect(await find("k8s")).toEqual([facts[0], facts[1]]);
    expect(await find("kubernetes")).toEqual([facts[1], facts[0]]);
    expect(await find("pr")).toEqual([facts[2]]);

    await ada.call("project_ensure", { slug: project, synonyms: [] });
    expect(await find("k8s")).toEqual([facts[0]]);
  });

  test("another language stems what is already there", async () => {
    const { find, project } = await projectWith(ada, [
      "Die Häuser werden verkauft",
    ]);
    expect(await find("hauses", { mode: "all" })).toEqual([]);

    expect(
      await ada.call("project_ensure", { slug: project, language: "German" }),
    ).toMatchObject({ language: "german" });

    expect(await find("des Hauses", { mode: "all" })).toHaveLength(1);
  });

  test("wrong settings are explained, and a reader cannot change them", async () => {
    const reader = await server.agent({
      user: ada.user,
      scopes: ["facts:read"],
    });
    const slug = known.project;

    expect(
      await ada.error("project_ensure", { slug, language: "klingon" }),
    ).toContain("english, danish");
    expect(
      await ada.error("project_ensure", { slug, synonyms: ["a", "b"] }),
    ).toContain("give sets of words");
    expect(
      await reader.error("project_ensure", { slug, language: "none" }),
    ).toContain("facts:write");
  });
});
