import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { factSchema } from "../fact.ts";
import { factId } from "../fields.ts";
import { changeBy, requireRevision, saveRevision } from "../revisions.ts";
import { changeFact } from "../writer.ts";

export const factRestore = operation({
  name: "fact_restore",
  title: "Restore a fact",
  description:
    "Bring back an earlier revision of a fact, also a deleted one, as a new revision.",
  route: "POST /facts/{id}/restore",
  scope: "facts:write",
  effect: "changes",
  idempotent: false,
  input: z.object({ id: factId, revision: z.int() }),
  output: factSchema,
  run: (context, { id, revision }) =>
    changeFact(context, id, async (writer, fact) => {
      const earlier = await requireRevision(writer.tx, fact, revision);
      const change = changeBy(writer, "restored", `From revision ${revision}.`);
      return saveRevision(writer, fact, change, { ...earlier, deleted: false });
    }),
});
