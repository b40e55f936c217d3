import { z } from "zod";
import { type Queryable, violates } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { displayName } from "../../platform/fields.ts";
import { isId } from "../../platform/ids.ts";
import { assertNoSecret } from "../../platform/secret-scan.ts";
import { audit } from "../audit.ts";
import { toSlug } from "../names.ts";
import { type Context, operation } from "../operation.ts";
import { type Project, requireProject } from "../project-access.ts";
import {
  presentProject,
  projectField,
  projectSchema,
} from "../project-view.ts";
import { changeTeams, requireOrganisation } from "../teams/organisations.ts";

export const projectUpdate = operation({
  name: "project_update",
  title: "Rename or transfer a project",
  description:
    "Rename a project, or move it to another organisation of which you are also an admin. Its old names keep working.",
  route: "PATCH /projects/{project}",
  scope: "org:admin",
  effect: "changes",
  idempotent: true,
  input: z.object({
    project: projectField,
    slug: z.string().optional(),
    name: displayName.optional(),
    org: z.string().optional(),
  }),
  output: projectSchema,
  run: (context, input) =>
    changeTeams(context, async (tx) => {
      const { caller } = context;
      assertNoSecret({ slug: input.slug, name: input.name });
      const project = await requireProject(tx, caller, input.project, "admin");
      const slug = input.slug ? toSlug(input.slug) : project.slug;
      if (isId(slug))
        throw new AppError("bad_request", "A slug cannot look like an id.");
      const home = input.org
        ? await newHome(tx, context, project, input.org)
        : { id: project.organisationId, slug: project.organisation };

      // A display name that only ever repeated the slug follows it.
      const name =
        input.name ?? (project.name === project.slug ? slug : project.name);
      await tx.query`UPDATE projects SET name = ${name} WHERE id = ${project.id}`;
      if (slug !== project.slug || home.id !== project.organisationId) {
        await move(tx, context, project, home, slug);
      }

      const moved = `${home.slug}/${slug}`;
      return presentProject(await requireProject(tx, caller, moved, "admin"));
    }),
});

interface Home {
  id: string;
  slug: string;
}

/** Being admin of the project alone is not enough to take it from its organisation. */
async function newHome(
  tx: Queryable,
  { caller }: Context,
  project: Project,
  given: string,
): Promise<Home> {
  await requireOrganisation(tx, caller, project.organisation, "admin");
  return requireOrganisation(tx, caller, given, "admin");
}

async function move(
  tx: Queryable,
  context: Context,
  project: Project,
  home: Home,
  slug: string,
): Promise<void> {
  const from = `${project.organisation}/${project.slug}`;
  const to = `${home.slug}/${slug}`;

  const others = await tx.query`
    SELECT FROM projects WHERE organisation_id = ${home.id} AND slug = ${slug}
    UNION ALL
    SELECT FROM project_aliases
    WHERE organisation_id = ${home.id} AND slug = ${slug}
      AND project_id <> ${project.id}`;
  const taken = new AppError(
    "conflict",
    `"${to}" is, or was, the name of another project.`,
  );
  if (others.length > 0) throw taken;

  await tx.query`
    WITH remembered AS (
      INSERT INTO project_aliases (slug, organisation_id, project_id)
      VALUES (${project.slug}, ${project.organisationId}, ${project.id})
      ON CONFLICT (slug, organisation_id) DO UPDATE
      SET project_id = excluded.project_id
    )
    UPDATE projects SET organisation_id = ${home.id}, slug = ${slug}
    WHERE id = ${project.id}`.catch((error) => {
    throw violates(error, "projects_slug") ? taken : error;
  });

  const isTransfer = home.id !== project.organisationId;
  if (isTransfer) {
    // Who may see it is now the new organisation's decision.
    await tx.query`
      WITH invited AS (DELETE FROM invitations WHERE project_id = ${project.id})
      DELETE FROM project_roles WHERE project_id = ${project.id}`;
  }
  for (const organisationId of new Set([project.organisationId, home.id])) {
    const action = isTransfer ? "project.transferred" : "project.renamed";
    await audit(tx, context, action, { organisationId, details: { from, to } });
  }
}
