import { expect } from "bun:test";
import { times, until } from "./wait.ts";

const WRITERS = 6;

/**
 * Writes from several agents at once until stopped, and remembers what was
 * acknowledged. Half of the writes replace one of a few keyed facts.
 */
export function writeLoad(agentFor) {
  const acknowledged = [];
  const failures = [];
  let isStopped = false;

  async function write(n, writer) {
    const content = `marker${writer}x${n} was written`;
    const key = n % 2 ? `shared-${n % 5}` : undefined;
    const response = await agentFor(n).send("fact_write", {
      project: "load",
      key,
      content,
    });
    const { result } = await response.json();
    if (result?.structuredContent)
      acknowledged.push({ ...result.structuredContent, key, content });
    else failures.push(result?._meta["starlogz/error"] ?? response.status);
  }

  const running = times(WRITERS, async (writer) => {
    for (let n = 0; !isStopped; n++) {
      const before = failures.length;
      await write(n, writer).catch(() => failures.push("no connection"));
      if (failures.length > before) await Bun.sleep(20);
    }
  });

  return {
    failures,
    /** Resolves once this many more writes were acknowledged. */
    more(count = 20) {
      const goal = acknowledged.length + count;
      return until(() => acknowledged.length >= goal);
    },
    async stop() {
      isStopped = true;
      await running;
    },
    /** Nothing acknowledged is missing, nothing is half stored, and only these failures were seen. */
    async verify(agent, allowedFailures) {
      await this.stop();
      expect(
        [...new Set(failures)].filter(
          (kind) => !allowedFailures.includes(kind),
        ),
      ).toEqual([]);

      const stored = new Set();
      for (const fact of await agent.all("fact_list", { project: "load" })) {
        const pages = await agent.pages("fact_history", { id: fact.id });
        const revisions = pages.flatMap((page) => page.revisions);
        expect(revisions.map(({ revision }) => revision)).toEqual(
          Array.from({ length: fact.revision }, (_, n) => fact.revision - n),
        );
        expect(revisions[0].content).toBe(fact.content);
        for (const { revision, content } of revisions)
          stored.add(`${fact.id} ${revision} ${content}`);

        const found = await agent.call("fact_search", {
          project: "load",
          query: fact.content.split(" ")[0],
          limit: 1,
        });
        expect(found.facts[0]?.id).toBe(fact.id);
      }
      expect(
        acknowledged.filter(
          ({ id, revision, content }) =>
            !stored.has(`${id} ${revision} ${content}`),
        ),
      ).toEqual([]);
    },
  };
}
