import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { AppError } from "../../platform/errors.ts";
import { type FactText, factSchema, presentFact } from "../fact.ts";
import { factId } from "../fields.ts";
import { saveRevision } from "../revisions.ts";
import { lockFact } from "../writer.ts";

export const factRestore = operation({
  name: "fact_restore",
  title: "Restore a fact",
  description:
    "Bring back an earlier revision of a fact, also a deleted one, as a new revision.",
  scope: "facts:write",
  effect: "changes",
  idempotent: false,
  input: z.object({ id: factId, revision: z.int() }),
  output: factSchema,
  async run({ caller, db }, { id, revision }) {
    const restored = await db.transaction(async (tx) => {
      const { writer, fact } = await lockFact(tx, caller, id);
      const [text] = await tx.query<FactText>`
        SELECT key, content, tags FROM fact_revisions
        WHERE fact_id = ${id} AND revision = ${revision}::bigint`;
      if (!text) {
        throw new AppError(
          "not_found",
          `No revision ${revision}. This fact has revisions 1 to ${fact.revision}.`,
        );
      }
      return saveRevision(writer, fact, "restored", text);
    });
    return presentFact(restored);
  },
});
