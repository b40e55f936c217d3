import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { assertNoSecret } from "../../platform/secret-scan.ts";
import { factSchema } from "../fact.ts";
import * as field from "../fields.ts";
import { assertLive } from "../find-fact.ts";
import { changeBy, saveRevision } from "../revisions.ts";
import { changeFact } from "../writer.ts";

export const factVerify = operation({
  name: "fact_verify",
  title: "Confirm or dispute a fact",
  description:
    "After checking a fact against the code: confirm it, which clears stale, or dispute it if you cannot correct it.",
  route: "POST /facts/{id}/verify",
  scope: "facts:write",
  effect: "changes",
  idempotent: false,
  input: z.object({
    id: field.factId,
    still_true: z.boolean(),
    note: field.note.optional(),
    commit: field.commit.optional().describe("The commit you checked."),
  }),
  output: factSchema,
  run(context, { id, still_true, note, commit }) {
    assertNoSecret({ note });

    return changeFact(context, id, (writer, fact) => {
      const change = changeBy(
        writer,
        still_true ? "verified" : "disputed",
        note,
      );
      const dispute = `disputed by ${context.caller.userName}${note ? `: ${note}` : ""}`;
      return saveRevision(
        writer,
        assertLive(fact),
        change,
        still_true
          ? { dispute: null, confirmedAt: writer.now, commit: commit ?? null }
          : { dispute },
      );
    });
  },
});
