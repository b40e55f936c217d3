import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { requireProject } from "../../identity/project-access.ts";
import { projectField } from "../../identity/project-view.ts";
import { AppError } from "../../platform/errors.ts";
import { quote } from "../../platform/text.ts";
import { factSchema, presentFact } from "../fact.ts";
import * as field from "../fields.ts";
import {
  assertLive,
  requireFact,
  sameFact,
  selectFacts,
} from "../find-fact.ts";

export const factGet = operation({
  name: "fact_get",
  title: "Read a fact",
  description: "Read one whole fact, by id or by project and key.",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({
    id: field.factId.optional(),
    project: projectField.optional(),
    key: field.key.optional(),
  }),
  output: factSchema,
  async run({ caller, db }, { id, project: name, key }) {
    if (id) return presentFact(assertLive(await requireFact(db, caller, id)));
    if (!name || !key) {
      throw new AppError("bad_request", "Pass id, or both project and key.");
    }

    const project = await requireProject(db, caller, name, "read");
    const keyed = sameFact(project, { key, content: "" });
    const [fact] = await selectFacts(db, caller, keyed);
    if (fact) return presentFact(fact);
    throw new AppError(
      "not_found",
      `No fact with the key ${quote(key)} in "${project.reference}". Try fact_search.`,
    );
  },
});
