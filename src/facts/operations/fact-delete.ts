import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { factId } from "../fields.ts";
import { assertLive } from "../find-fact.ts";
import { saveRevision } from "../revisions.ts";
import { lockFact } from "../writer.ts";

export const factDelete = operation({
  name: "fact_delete",
  title: "Delete a fact",
  description:
    "Remove a fact that is no longer true. fact_restore brings it back.",
  scope: "facts:write",
  effect: "changes",
  idempotent: true,
  input: z.object({ id: factId }),
  output: z.object({}),
  async run({ caller, db }, { id }) {
    await db.transaction(async (tx) => {
      const { writer, fact } = await lockFact(tx, caller, id);
      await saveRevision(writer, assertLive(fact), "deleted");
    });
    return {};
  },
});
