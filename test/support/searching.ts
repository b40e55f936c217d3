import { contents } from "./agent.ts";
import { uniqueName } from "./server.ts";

/** A new project with these facts, written in order. A fact is its content, or fact_write's arguments. */
export async function projectWith(who, facts, settings = {}) {
  const project = uniqueName("project");
  await who.call("project_ensure", { slug: project, ...settings });
  const write = (fact) =>
    who.call("fact_write", {
      project,
      ...(typeof fact === "string" ? { content: fact } : fact),
    });

  const ids = [];
  for (const fact of facts) ids.push((await write(fact)).id);

  const search = (query, options = {}) =>
    who.call("fact_search", { project, query, ...options });
  const find = async (query, options = {}) =>
    contents(await search(query, options));
  return { project, ids, write, search, find };
}
