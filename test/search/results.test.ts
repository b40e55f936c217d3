import { expect, test } from "bun:test";
import { contents } from "../support/agent.ts";
import { json } from "../support/oauth.ts";
import { projectWith } from "../support/searching.ts";
import { fileServer } from "../support/server.ts";
import { times } from "../support/wait.ts";

const server = await fileServer();
const ada = await server.agent();

test.each([
  ["retries", "Each job may retry twice"],
  ["gebuhren", "Die Gebühren sind fällig"],
  ["write", "Dana wrote it"],
  ["policy", "See the RetryPolicy class"],
  ["毎晩", "請求書は毎晩生成されます"],
])(
  "a long fact's snippet and cut content surround the match for %j",
  async (query, sentence) => {
    const padding = "lorem ipsum dolor sit amét ".repeat(1_000);
    const { search } = await projectWith(ada, [
      `${padding}${sentence} ${padding}`,
    ]);

    const [fact] = (await search(query)).facts;

    expect(fact.snippet).toContain(sentence);
    expect(fact.snippet.length).toBeLessThanOrEqual(240);
    expect(fact).toMatchObject({
      truncated: true,
      content: expect.stringContaining(sentence),
    });
  },
);

test("filters by tag, author and date look past any number of better matches", async () => {
  const wanted = {
    content: "a long sentence that only ends in deploy",
    tags: ["ops", "db"],
  };
  const { search, find, ids } = await projectWith(ada, [
    wanted,
    ...(await times(40, (n) => ({ content: `deploy ${n}`, tags: ["ops"] }))),
  ]);
  await server.db
    .query`UPDATE facts SET updated_at = '2020-06-01T12:00:00Z' WHERE id = ${ids[0]}`;
  const only = (filters) => find("deploy", { limit: 1, ...filters });

  expect(await only({ tags: ["ops", "DB"] })).toEqual([wanted.content]);
  expect(await only({ until: "2021-01-01" })).toEqual([wanted.content]);
  expect(
    await only({
      since: "2020-06-01T14:00:00+02:00",
      until: "2020-06-02",
      author: ada.user,
    }),
  ).toEqual([wanted.content]);
  expect(await only({ since: "2020-06-02", tags: ["db"] })).toEqual([]);
  expect(await search("deploy", { author: "nobody" })).toEqual({
    facts: [],
    hint: expect.stringContaining("filters exclude"),
  });
  expect((await search("deploy", { facets: true, limit: 1 })).facets).toEqual([
    { name: "ops", count: 41 },
    { name: "db", count: 1 },
  ]);
});

test("a cursor neither repeats nor skips while writes change every score", async () => {
  const facts = await times(
    30,
    (n) => `${n % 2 ? "alpha" : "beta"} ${"word ".repeat(n)}`,
  );
  const { search, write, ids } = await projectWith(ada, facts);
  const seen = [];

  let page = await search("alpha beta", { limit: 7 });
  for (let round = 0; page.next_cursor; round++) {
    seen.push(...page.facts.map(({ id }) => id));
    await write(`${round % 2 ? "alpha" : "beta"} new${round}`);
    await ada.call("fact_delete", { id: seen.at(-1) });
    page = await search("alpha beta", { limit: 7, cursor: page.next_cursor });
  }
  seen.push(...page.facts.map(({ id }) => id));

  expect(new Set(seen).size).toBe(seen.length);
  expect(seen).toEqual(expect.arrayContaining(ids));
});

test("pages of an unchanged project are the one long page, in order", async () => {
  const { project, find } = await projectWith(
    ada,
    await times(25, (n) => `item ${"word ".repeat(n % 4)}${n}`),
  );

  const facts = await ada.all("fact_search", {
    project,
    query: "item",
    limit: 4,
  });

  expect(contents({ facts })).toEqual(await find("item", { limit: 100 }));
});

test("suggestions finish or correct the last word, from live facts that the caller may read", async () => {
  const { project, ids } = await projectWith(ada, [
    "Deployment is manual",
    "Deployment uses deputies",
    "depth",
  ]);
  const suggest = async (q, who = ada, name = project) => {
    const url = `${server.url}/api/search/suggestions?${new URLSearchParams({ project: name, q })}`;
    return (
      await json(
        fetch(url, { headers: { authorization: `Bearer ${who.credential}` } }),
      )
    ).body.suggestions;
  };
  await ada.call("fact_delete", { id: ids[2] });

  expect(await suggest("how is Dep")).toEqual([
    "how is deployment",
    "how is deputies",
  ]);
  expect(await suggest("deploymnet")).toEqual(["deployment"]);
  expect(await suggest("dep", await server.agent(), "*")).toEqual([]);
});
