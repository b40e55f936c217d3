import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { AppError } from "../../platform/errors.ts";
import { assertNoSecret } from "../../platform/secret-scan.ts";
import { factSchema } from "../fact.ts";
import * as field from "../fields.ts";
import { assertLive } from "../find-fact.ts";
import { assertRevision, changeBy, saveRevision } from "../revisions.ts";
import { applyEdit } from "../state.ts";
import { changeFact } from "../writer.ts";

export const factUpdate = operation({
  name: "fact_update",
  title: "Change a fact",
  description:
    "Correct a fact. Only the fields you pass change; earlier versions stay in its history.",
  route: "PATCH /facts/{id}",
  scope: "facts:write",
  effect: "changes",
  idempotent: true,
  input: z.object({
    id: field.factId,
    content: field.content.optional(),
    key: field.key.optional(),
    ...field.details,
  }),
  output: factSchema,
  run(context, { id, expected_revision, ...edit }) {
    if (Object.keys(edit).length === 0) {
      throw new AppError(
        "bad_request",
        "Nothing to change. Pass content, key, tags or another field.",
      );
    }
    assertNoSecret(edit);

    return changeFact(context, id, (writer, fact) => {
      assertRevision(assertLive(fact), expected_revision);
      const state = applyEdit(fact, edit, writer.now);
      return saveRevision(writer, fact, changeBy(writer, "updated"), state);
    });
  },
});
