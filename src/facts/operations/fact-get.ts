import { z } from "zod";
import { type Context, operation } from "../../identity/operation.ts";
import { requireProject } from "../../identity/project-access.ts";
import { projectField } from "../../identity/project-view.ts";
import type { Queryable } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { quote } from "../../platform/text.ts";
import {
  factSchema,
  IS_CURRENT,
  presentFact,
  type StoredFact,
} from "../fact.ts";
import * as field from "../fields.ts";
import {
  assertLive,
  requireFact,
  sameFact,
  selectFacts,
} from "../find-fact.ts";
import { linkedKeys } from "../links.ts";
import { requireRevision } from "../revisions.ts";

const MAX_BACKLINKS = 50;

const input = z.object({
  id: field.factId.optional(),
  project: projectField.optional(),
  key: field.key.optional(),
  revision: z.int().optional(),
});
const link = z.object({
  key: z.string(),
  id: z.string().optional().describe("Absent if no fact has the key."),
});
const backlink = z.object({
  id: z.string(),
  key: z.string().optional(),
  preview: z.string(),
});

export const factGet = operation({
  name: "fact_get",
  title: "Read a fact",
  description:
    "Read one whole fact with its links and backlinks, by id or by project and key.",
  route: "GET /facts/{id}",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input,
  output: factSchema.extend({
    links: z.array(link),
    backlinks: z.array(backlink),
  }),
  async run(context, wanted) {
    const { db } = context;
    const current = await find(context, wanted);
    const fact =
      wanted.revision === undefined
        ? assertLive(current)
        : {
            ...current,
            staleReason: null,
            ...(await requireRevision(db, current, wanted.revision)),
          };

    const [links, backlinks] = await Promise.all([
      linksOf(db, fact),
      backlinksOf(db, fact),
    ]);
    return { ...presentFact(fact), links, backlinks };
  },
});

async function find(
  { db, caller }: Context,
  { id, project: name, key }: z.output<typeof input>,
): Promise<StoredFact> {
  if (id) return requireFact(db, caller, id);
  if (!name || !key)
    throw new AppError("bad_request", "Pass id, or both project and key.");

  const project = await requireProject(db, caller, name, "read");
  const [fact] = await selectFacts(
    db,
    caller,
    sameFact(project, { key, content: "" }),
  );
  if (fact) return fact;
  throw new AppError(
    "not_found",
    `No fact with the key ${quote(key)} in "${project.reference}". Try fact_search.`,
  );
}

async function linksOf(
  db: Queryable,
  fact: StoredFact,
): Promise<z.output<typeof link>[]> {
  const keys = linkedKeys(fact.content);
  if (keys.length === 0) return [];

  const targets = await db.query<{ key: string; id: string }>`
    SELECT key, id FROM facts
    WHERE project_id = ${fact.projectId} AND key = ANY (${keys}::text[]) AND NOT deleted`;
  return keys.map(
    (key) => targets.find((target) => target.key === key) ?? { key },
  );
}

async function backlinksOf(
  db: Queryable,
  fact: StoredFact,
): Promise<z.output<typeof backlink>[]> {
  if (fact.key === null) return [];

  const sources = await db.query<{
    id: string;
    key: string | null;
    preview: string;
  }>`
    SELECT id, key, left(content, 120) AS preview FROM facts f
    WHERE project_id = ${fact.projectId} AND links <> '{}' AND links @> ${[fact.key]}
      AND id <> ${fact.id} AND ${IS_CURRENT}
    ORDER BY id DESC
    LIMIT ${MAX_BACKLINKS}`;
  return sources.map((source) => ({ ...source, key: source.key ?? undefined }));
}
