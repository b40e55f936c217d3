import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { factId } from "../fields.ts";
import { assertLive } from "../find-fact.ts";
import { changeBy, saveRevision } from "../revisions.ts";
import { changeFact } from "../writer.ts";

export const factDelete = operation({
  name: "fact_delete",
  title: "Delete a fact",
  description:
    "Remove a fact that is no longer true. fact_restore brings it back.",
  route: "DELETE /facts/{id}",
  scope: "facts:write",
  effect: "changes",
  idempotent: true,
  input: z.object({ id: factId }),
  output: z.object({}),
  async run(context, { id }) {
    await changeFact(context, id, (writer, fact) =>
      saveRevision(writer, assertLive(fact), changeBy(writer, "deleted"), {
        deleted: true,
      }),
    );
    return {};
  },
});
