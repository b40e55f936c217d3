import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { requireProject } from "../../identity/project-access.ts";
import { presentProject, projectField } from "../../identity/project-view.ts";
import { findIndexes } from "../../search/indexes.ts";
import { LANGUAGE_NAMES } from "../../search/languages.ts";
import { projectEnsure, searchSettings } from "./project-ensure.ts";

export const projectGet = operation({
  name: "project_get",
  title: "Read a project",
  description:
    "Read a project's names, your role in it, and its search settings.",
  route: "GET /projects/{project}",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({ project: projectField }),
  output: projectEnsure.output.extend({
    fact_count: z.int(),
    languages: z.array(z.string()).describe("Those that it can be set to."),
  }),
  async run({ caller, db }, input) {
    const project = await requireProject(db, caller, input.project, "read");
    const [{ language = "english", synonyms = [], documents = 0 } = {}] =
      await findIndexes(db, [project.id]);
    return {
      ...presentProject(project),
      language,
      synonyms,
      fact_count: documents,
      languages: LANGUAGE_NAMES,
    };
  },
});

export const searchSettingsUpdate = operation({
  name: "search_settings_update",
  title: "Change how a project is searched",
  description: "Set a project's stemming language or its synonyms.",
  route: "PATCH /projects/{project}/search-settings",
  scope: "facts:write",
  effect: "changes",
  idempotent: true,
  input: z.object({ project: projectField, ...searchSettings }),
  output: projectEnsure.output,
  async run(context, { project: name, ...settings }) {
    const project = await requireProject(
      context.db,
      context.caller,
      name,
      "write",
    );
    return projectEnsure.call(context, { slug: project.id, ...settings });
  },
});
