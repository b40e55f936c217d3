import { z } from "zod";
import { audit } from "../../identity/audit.ts";
import { operation } from "../../identity/operation.ts";
import { requireProject } from "../../identity/project-access.ts";
import { replaceDocuments } from "../../search/indexing.ts";
import { factId } from "../fields.ts";
import { lockFact } from "../writer.ts";

export const factPurge = operation({
  name: "fact_purge",
  title: "Purge a fact",
  description:
    "Erase a fact and its whole history for good, as for a leaked secret. Backups and exports made earlier still have it.",
  route: "POST /facts/{id}/purge",
  scope: "org:admin",
  effect: "changes",
  idempotent: true,
  input: z.object({ id: factId }),
  output: z.object({}),
  run: (context, { id }) =>
    context.db.transaction(async (tx) => {
      const { writer, fact } = await lockFact(tx, context.caller, id);
      const project = await requireProject(
        tx,
        context.caller,
        fact.project,
        "admin",
      );

      await replaceDocuments(tx, writer.index, [], [fact.number]);
      await tx.query`DELETE FROM facts WHERE id = ${fact.id}`;
      await audit(tx, context, "fact.purged", {
        organisationId: project.organisationId,
        details: { id: fact.id, project: project.slug },
      });
      return {};
    }),
});
