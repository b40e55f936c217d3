import { z } from "zod";
import { toProjectName } from "../../identity/names.ts";
import { operation } from "../../identity/operation.ts";
import { assertAccess } from "../../identity/project-access.ts";
import {
  presentProject,
  projectField,
  projectSchema,
} from "../../identity/project-view.ts";
import { ensureProject } from "../../identity/projects.ts";
import { AppError } from "../../platform/errors.ts";
import { displayName, upTo } from "../../platform/fields.ts";
import { assertNoSecret } from "../../platform/secret-scan.ts";
import {
  configureIndex,
  findIndexes,
  lockIndex,
} from "../../search/indexes.ts";
import { LANGUAGE_NAMES } from "../../search/languages.ts";
import { rebuildNext } from "../upkeep.ts";

const MAX_SYNONYMS = 300;

const synonyms = z
  .array(
    z
      .array(z.string().trim().check(upTo(64)))
      .refine(
        (words) => words.length >= 2,
        'give sets of words, as in [["k8s", "kubernetes"]].',
      ),
  )
  .refine(
    (sets) => sets.flat().length <= MAX_SYNONYMS,
    `over the limit of ${MAX_SYNONYMS} words.`,
  );

export const searchSettings = {
  language: z
    .string()
    .toLowerCase()
    .pipe(z.enum(LANGUAGE_NAMES))
    .optional()
    .describe("Of its facts, such as german."),
  synonyms: synonyms
    .optional()
    .describe('Replaces all. [["k8s","kubernetes"]]'),
};

export const projectEnsure = operation({
  name: "project_ensure",
  title: "Create or configure a project",
  description:
    "Get a project, creating it if needed, and set its name or search settings. fact_write creates projects too.",
  scope: "facts:read",
  effect: "adds",
  idempotent: true,
  input: z.object({
    slug: projectField,
    name: displayName.optional(),
    ...searchSettings,
  }),
  output: projectSchema.extend({
    language: z.string(),
    synonyms: z.array(z.array(z.string())),
  }),
  run: ({ caller, db }, { slug, name, ...settings }) =>
    db.transaction(async (tx) => {
      assertNoSecret({ slug, name, ...settings });
      const { project } = await ensureProject(
        tx,
        caller,
        toProjectName(slug),
        name,
      );
      const hasWriteScope = caller.scopes.includes("facts:write");

      if (
        name &&
        name !== project.name &&
        hasWriteScope &&
        project.role !== "viewer"
      ) {
        await tx.query`UPDATE projects SET name = ${name} WHERE id = ${project.id}`;
        project.name = name;
      }

      if (Object.keys(settings).length > 0) {
        if (!hasWriteScope) {
          throw new AppError(
            "forbidden",
            "Changing search settings needs the scope facts:write.",
          );
        }
        assertAccess(project, "write");
        // A small project is rebuilt here and now, a larger one in the background.
        await rebuildNext(
          tx,
          await configureIndex(tx, await lockIndex(tx, project.id), settings),
        );
      }

      const [index] = await findIndexes(tx, [project.id]);
      return {
        ...presentProject(project),
        language: index?.language ?? "english",
        synonyms: index?.synonyms ?? [],
      };
    }),
});
