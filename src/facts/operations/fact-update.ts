import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { AppError } from "../../platform/errors.ts";
import { factSchema, presentFact } from "../fact.ts";
import * as field from "../fields.ts";
import { assertLive } from "../find-fact.ts";
import { assertRevision, saveRevision } from "../revisions.ts";
import { lockFact } from "../writer.ts";

export const factUpdate = operation({
  name: "fact_update",
  title: "Change a fact",
  description:
    "Correct a fact. Only the fields you pass change; earlier versions stay in its history.",
  scope: "facts:write",
  effect: "changes",
  idempotent: true,
  input: z.object({
    id: field.factId,
    content: field.content.optional(),
    key: field.key.optional(),
    tags: field.tags.optional().describe("Replaces all tags."),
    expected_revision: field.expectedRevision,
  }),
  output: factSchema,
  async run({ caller, db }, { id, expected_revision, ...changes }) {
    if (Object.keys(changes).length === 0) {
      throw new AppError(
        "bad_request",
        "Nothing to change. Pass content, key or tags.",
      );
    }

    const saved = await db.transaction(async (tx) => {
      const { writer, fact } = await lockFact(tx, caller, id);
      assertRevision(assertLive(fact), expected_revision);
      return saveRevision(writer, fact, "updated", { ...fact, ...changes });
    });
    return presentFact(saved);
  },
});
