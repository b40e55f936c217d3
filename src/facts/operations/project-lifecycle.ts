import { z } from "zod";
import { audit } from "../../identity/audit.ts";
import {
  slugFrom,
  toAccountName,
  toProjectName,
  toSlug,
} from "../../identity/names.ts";
import {
  assertScopes,
  type Context,
  operation,
} from "../../identity/operation.ts";
import { apiKeyCreate } from "../../identity/operations/api-keys.ts";
import {
  assertAccess,
  assertNotLimited,
  findProject,
  listProjects,
  type Project,
  requireProject,
} from "../../identity/project-access.ts";
import {
  presentProject,
  projectField,
  projectSchema,
} from "../../identity/project-view.ts";
import { ensureProject } from "../../identity/projects.ts";
import { changeTeams } from "../../identity/teams/organisations.ts";
import { only, type Queryable } from "../../platform/database.ts";
import { AppError, isAppError } from "../../platform/errors.ts";
import { displayName } from "../../platform/fields.ts";
import { isId } from "../../platform/ids.ts";
import { assertNoSecret } from "../../platform/secret-scan.ts";
import { eraseProject, TRASH_DAYS } from "../project-trash.ts";

const withKey = projectSchema.extend({
  project_id: z.string(),
  api_key: z
    .string()
    .optional()
    .describe("A new key, limited to this project. Shown only now."),
});

async function newKeyFor(
  context: Context,
  project: Project,
): Promise<z.output<typeof withKey>> {
  const { api_key } = await apiKeyCreate.call(context, {
    name: project.name,
    project: project.id,
  });
  return { ...presentProject(project), project_id: project.id, api_key };
}

/** Checks what a new project is to be called, and gives its slug. */
export function slugOfNewProject(name: string, chosen?: string): string {
  assertNoSecret({ name, slug: chosen });
  const slug = chosen ? toSlug(chosen) : slugFrom(name);
  if (!isId(slug)) return slug;
  throw new AppError(
    "bad_request",
    "A project cannot be named like an id. Choose another name.",
  );
}

export const projectCreate = operation({
  name: "project_create",
  title: "Create a project",
  description:
    "Create a project. A caller that uses an API key also gets a new key for it.",
  route: "POST /projects",
  scope: "facts:write",
  effect: "adds",
  idempotent: false,
  input: z.object({
    name: displayName.refine((name) => name !== "", "empty."),
    slug: z.string().optional().describe("By default, made from the name."),
    org: z.string().optional().describe("By default, your own."),
  }),
  output: withKey.extend({ message: z.string() }),
  async run(context, { name, slug, org }) {
    const { db, caller } = context;
    assertNotLimited(caller);
    const wanted = {
      organisation: toAccountName(org ?? caller.userName),
      slug: slugOfNewProject(name, slug),
    };

    const { project, created } = await ensureProject(db, caller, wanted, name);
    if (!created) {
      throw new AppError(
        "conflict",
        `"${wanted.organisation}" has a project "${wanted.slug}" already.`,
      );
    }
    return caller.via === "api_key"
      ? {
          ...(await newKeyFor(context, project)),
          message: "Project created. Save its API key: it is not shown again.",
        }
      : {
          ...presentProject(project),
          project_id: project.id,
          message: "Project created.",
        };
  },
});

export const projectSwitch = operation({
  name: "project_switch",
  title: "Get a key for a project",
  description:
    "Make a new API key that is limited to this project, given by its id, slug or name.",
  route: "POST /projects/{project}/switch",
  scope: "facts:read",
  effect: "changes",
  idempotent: false,
  input: z.object({ project: projectField }),
  output: withKey,
  run: async (context, { project }) =>
    newKeyFor(context, await bySlugOrName(context, project)),
});

/** A display name counts only if it is no project's slug, and one project has it. */
async function bySlugOrName(
  { db, caller }: Context,
  given: string,
): Promise<Project> {
  try {
    return await requireProject(db, caller, given, "read");
  } catch (error) {
    if (!isAppError(error, "not_found") && !isAppError(error, "bad_request"))
      throw error;

    const [named, another] = (await listProjects(db, caller)).filter(
      ({ name }) => name === given,
    );
    if (named && !another) return named;
    throw error;
  }
}

/** The project in the trash, if it is there, else the live one. The caller must be its admin. */
async function ownProject(
  tx: Queryable,
  { caller }: Context,
  name: string,
): Promise<Project> {
  const deleted = await findProject(tx, caller, toProjectName(name), "trash");
  const live = await findProject(tx, caller, toProjectName(name));
  if (deleted && live) {
    throw new AppError(
      "conflict",
      `"${name}" could mean "${live.organisation}/${live.slug}" or the deleted "${deleted.organisation}/${deleted.slug}". Name one.`,
    );
  }

  const project = deleted ?? (await requireProject(tx, caller, name, "admin"));
  assertAccess(project, "admin");
  return project;
}

export const projectDelete = operation({
  name: "project_delete",
  title: "Delete a project",
  description: `Move a project to the trash, from which it can be restored for ${TRASH_DAYS} days. After that, or at once with hard, it is erased with its facts, keys and tenant databases.`,
  route: "DELETE /projects/{project}",
  scope: "org:admin",
  effect: "changes",
  idempotent: true,
  input: z.object({ project: projectField, hard: z.boolean().optional() }),
  output: z.object({
    message: z.string(),
    recoverable_until: z.iso.datetime().optional(),
  }),
  async run(context, { project: name, hard }) {
    const result = await changeTeams(context, async (tx) => {
      const { id, slug, reference, organisationId } = await ownProject(
        tx,
        context,
        name,
      );
      const workspaces =
        await tx.query`SELECT FROM db_workspaces WHERE project_id = ${id} LIMIT 1`;
      if (workspaces.length > 0) {
        assertScopes(
          context.caller,
          "Deleting a project that has tenant databases",
          ["databases:write"],
        );
      }

      await audit(tx, context, hard ? "project.erased" : "project.deleted", {
        organisationId,
        details: { project: slug },
      });
      if (hard) {
        await eraseProject(tx, id);
        return { message: `Project "${reference}" was erased.` };
      }

      const { until } = await tx.query<{ until: Date }>`
        UPDATE projects SET deleted_at = coalesce(deleted_at, now()) WHERE id = ${id}
        RETURNING deleted_at + make_interval(days => ${TRASH_DAYS}) AS until`.then(
        only,
      );
      return {
        message: `Project "${reference}" was deleted. It can be restored for ${TRASH_DAYS} days.`,
        recoverable_until: until.toISOString(),
      };
    });
    context.recheckCredentials();
    return result;
  },
});

export const projectRestore = operation({
  name: "project_restore",
  title: "Restore a project",
  description:
    "Bring a project back from the trash, with its facts, members and keys.",
  route: "POST /projects/{project}/restore",
  scope: "org:admin",
  effect: "changes",
  idempotent: true,
  input: z.object({ project: projectField }),
  output: projectSchema,
  run: (context, { project: name }) =>
    changeTeams(context, async (tx) => {
      const project = await ownProject(tx, context, name);
      const restored = await tx.query`
        UPDATE projects SET deleted_at = NULL
        WHERE id = ${project.id} AND deleted_at IS NOT NULL
        RETURNING id`;
      if (restored.length > 0) {
        await audit(tx, context, "project.restored", {
          organisationId: project.organisationId,
          details: { project: project.slug },
        });
      }
      return presentProject(project);
    }),
});
