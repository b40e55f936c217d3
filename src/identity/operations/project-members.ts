import { z } from "zod";
import type { Queryable } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { audit } from "../audit.ts";
import { toAccountName } from "../names.ts";
import { operation } from "../operation.ts";
import {
  assertAccess,
  PROJECT_ACCESS,
  type Project,
  type Role,
  requireProject,
} from "../project-access.ts";
import { projectField, roleField } from "../project-view.ts";
import { type Member, setProjectRole } from "../teams/members.ts";
import { changeTeams } from "../teams/organisations.ts";

interface ProjectMember extends Member {
  /** Nothing for someone who was invited to this project only. */
  orgRole: Role | null;
}

function listProjectMembers(
  db: Queryable,
  project: Project,
): Promise<ProjectMember[]> {
  return db.query<ProjectMember>`
    SELECT u.id, u.name, a.role, m.role AS "orgRole"
    FROM ${PROJECT_ACCESS} a
    JOIN users u ON u.id = a.user_id
    LEFT JOIN memberships m
      ON m.user_id = u.id AND m.organisation_id = ${project.organisationId}
    WHERE a.project_id = ${project.id}
    ORDER BY u.name`;
}

async function requireProjectMember(
  tx: Queryable,
  project: Project,
  given: string,
): Promise<ProjectMember> {
  const name = toAccountName(given);
  const member = (await listProjectMembers(tx, project)).find(
    (one) => one.name === name,
  );
  if (member) return member;
  throw new AppError(
    "not_found",
    `"${name}" has no access to "${project.reference}". Invite them first.`,
  );
}

const memberSchema = z.object({
  user: z.string(),
  role: roleField,
  org_role: roleField.optional(),
});

export const projectMemberList = operation({
  name: "project_member_list",
  title: "List a project's members",
  description: "List everyone who can see a project, and their role in it.",
  route: "GET /projects/{project}/members",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({ project: projectField }),
  output: z.object({ members: z.array(memberSchema) }),
  async run({ caller, db }, input) {
    const project = await requireProject(db, caller, input.project, "read");
    const members = await listProjectMembers(db, project);
    return {
      members: members.map(({ name, role, orgRole }) => ({
        user: name,
        role,
        org_role: orgRole ?? undefined,
      })),
    };
  },
});

export const projectMemberSet = operation({
  name: "project_member_set",
  title: "Set a role in a project",
  description:
    "Give someone a role in one project, in place of their role in its organisation.",
  route: "PUT /projects/{project}/members/{user}",
  scope: "org:admin",
  effect: "changes",
  idempotent: true,
  input: z.object({ project: projectField, user: z.string(), role: roleField }),
  output: memberSchema,
  run: (context, { project: name, user, role }) =>
    changeTeams(context, async (tx) => {
      const project = await requireProject(tx, context.caller, name, "admin");
      const member = await requireProjectMember(tx, project, user);
      if (member.orgRole === "admin") {
        throw new AppError(
          "conflict",
          `"${member.name}" is an admin of "${project.organisation}", and so of all its projects.`,
        );
      }

      await setProjectRole(tx, project.id, member.id, role);
      await audit(tx, context, "member.role_changed", {
        userId: member.id,
        organisationId: project.organisationId,
        details: { project: project.slug, from: member.role, to: role },
      });
      return { user: member.name, role, org_role: member.orgRole ?? undefined };
    }),
});

export const projectMemberRemove = operation({
  name: "project_member_remove",
  title: "Remove a role in a project",
  description:
    "Remove someone's role in one project. A member of its organisation falls back to their role there; anyone else loses access, and can leave by naming themselves.",
  route: "DELETE /projects/{project}/members/{user}",
  scope: "org:admin",
  effect: "changes",
  idempotent: true,
  input: z.object({ project: projectField, user: z.string() }),
  output: z.object({
    role: roleField.optional().describe("The role that they still have."),
  }),
  run: (context, { project: name, user }) =>
    changeTeams(context, async (tx) => {
      const project = await requireProject(tx, context.caller, name, "read");
      const member = await requireProjectMember(tx, project, user);

      // A member who dropped their own role could gain rights by it.
      const isLeaving = member.id === context.caller.userId && !member.orgRole;
      if (!isLeaving) assertAccess(project, "admin");

      await tx.query`
        WITH invited AS (
          DELETE FROM invitations
          WHERE project_id = ${project.id} AND ${member.id} IN (invitee_id, invited_by)
        )
        DELETE FROM project_roles
        WHERE project_id = ${project.id} AND user_id = ${member.id}`;
      await audit(tx, context, "member.removed", {
        userId: member.id,
        organisationId: project.organisationId,
        details: { project: project.slug },
      });
      return { role: member.orgRole ?? undefined };
    }),
});
