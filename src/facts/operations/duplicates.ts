import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { requireProject } from "../../identity/project-access.ts";
import { projectField } from "../../identity/project-view.ts";
import { decodeCursor, encodeCursor } from "../../platform/cursor.ts";
import { AppError } from "../../platform/errors.ts";
import { cursorField } from "../../platform/fields.ts";
import { sql } from "../../platform/sql.ts";
import { findIndexes } from "../../search/indexes.ts";
import {
  factSchema,
  IS_CURRENT,
  presentFact,
  type StoredFact,
} from "../fact.ts";
import { factId } from "../fields.ts";
import { requireFact, selectFacts } from "../find-fact.ts";
import { shorten } from "../reply-page.ts";
import { findSimilar } from "../similar.ts";
import { lockFact } from "../writer.ts";

/** One call compares this many facts with the rest, or stops at this many pairs. */
const FACTS_PER_CALL = 100;
const PAIRS_PER_CALL = 10;
/** Stricter than `similar` on a write: a queue that cries wolf is ignored. */
const MIN_LIKENESS = 0.7;

const ordered = (a: string, b: string): [string, string] =>
  a < b ? [a, b] : [b, a];

export const duplicateList = operation({
  name: "duplicate_list",
  title: "Find near-duplicates",
  description: `Find pairs of facts that say nearly the same. Each call looks at the next ${FACTS_PER_CALL} facts, newest first.`,
  route: "GET /projects/{project}/duplicates",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({ project: projectField, cursor: cursorField }),
  output: z.object({
    pairs: z.array(z.object({ newer: factSchema, older: factSchema })),
    next_cursor: z.string().optional(),
  }),
  async run({ caller, db }, input) {
    const project = await requireProject(db, caller, input.project, "read");
    const [index] = await findIndexes(db, [project.id]);
    if (!index) return { pairs: [] };

    const before =
      decodeCursor(input.cursor, z.int32()) ?? index.lastNumber + 1;
    const facts = await selectFacts(
      db,
      caller,
      sql`f.project_id = ${project.id} AND f.number < ${before} AND ${IS_CURRENT}
          ORDER BY f.number DESC LIMIT ${FACTS_PER_CALL + 1}`,
    );

    const brief = (fact: StoredFact) => shorten(presentFact(fact), 600);
    const pairs = [];
    for (const [n, fact] of facts.entries()) {
      if (n === FACTS_PER_CALL || pairs.length >= PAIRS_PER_CALL) {
        return { pairs, next_cursor: encodeCursor(fact.number + 1) };
      }

      for (const other of await findSimilar(
        db,
        caller,
        index,
        fact,
        MIN_LIKENESS,
      )) {
        if (other.number > fact.number) continue;
        const [first, second] = ordered(fact.id, other.id);
        const toldApart = await db.query`
          SELECT FROM distinct_facts WHERE first_id = ${first} AND second_id = ${second}`;
        if (toldApart.length === 0)
          pairs.push({ newer: brief(fact), older: brief(other) });
      }
    }
    return { pairs };
  },
});

export const duplicateDismiss = operation({
  name: "duplicate_dismiss",
  title: "Keep two similar facts",
  description:
    "Say that two facts only look alike, so that they are not offered as duplicates again.",
  route: "POST /facts/{id}/distinct",
  scope: "facts:write",
  effect: "changes",
  idempotent: true,
  input: z.object({ id: factId, other: factId }),
  output: z.object({}),
  run: ({ caller, db }, { id, other: otherId }) =>
    db.transaction(async (tx) => {
      const { fact } = await lockFact(tx, caller, id);
      const other = await requireFact(tx, caller, otherId);
      if (other.projectId !== fact.projectId) {
        throw new AppError(
          "bad_request",
          "The two facts are in different projects.",
        );
      }

      const [first, second] = ordered(fact.id, other.id);
      await tx.query`
        INSERT INTO distinct_facts (first_id, second_id) VALUES (${first}, ${second})
        ON CONFLICT DO NOTHING`;
      return {};
    }),
});
