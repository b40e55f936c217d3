import type { Principal } from "../identity/caller.ts";
import { type Project, visibleProjects } from "../identity/project-access.ts";
import type { Queryable } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import { sha256 } from "../platform/secrets.ts";
import { type Statement, sql } from "../platform/sql.ts";
import { FACT_COLUMNS, type StoredFact } from "./fact.ts";

/** Facts `f` that the caller may see. `rest` starts with the WHERE condition. */
export function selectFacts(
  db: Queryable,
  caller: Principal,
  rest: Statement,
): Promise<StoredFact[]> {
  return db.query<StoredFact>`
    SELECT ${FACT_COLUMNS}
    FROM facts f
    JOIN ${visibleProjects(caller)} p ON p.id = f.project_id
    WHERE ${rest}`;
}

/** Finds a fact by id, also a deleted one. */
export async function requireFact(
  db: Queryable,
  caller: Principal,
  id: string,
): Promise<StoredFact> {
  const [fact] = await selectFacts(db, caller, sql`f.id = ${id}`);
  if (fact) return fact;
  throw new AppError("not_found", `No fact ${id}.`);
}

/** The live fact with this key or, for a keyless one, with this very content. */
export function sameFact(
  project: Pick<Project, "id">,
  { key, content }: Pick<StoredFact, "key" | "content">,
): Statement {
  return sql`
    f.project_id = ${project.id} AND NOT f.deleted AND ${
      key === null
        ? sql`f.key IS NULL AND f.content_hash = ${sha256(content)}`
        : sql`f.key = ${key}`
    }`;
}

export function assertLive(fact: StoredFact): StoredFact {
  if (!fact.deleted) return fact;
  throw new AppError(
    "not_found",
    `Fact ${fact.id} was deleted. fact_restore with revision ${fact.revision - 1} brings it back.`,
  );
}
