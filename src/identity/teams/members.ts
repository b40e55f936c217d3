import type { Queryable } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import type { User } from "../accounts/users.ts";
import { audit, type Origin, THE_SERVER } from "../audit.ts";
import { toAccountName } from "../names.ts";
import type { Role } from "../project-access.ts";
import { affiliations, type Organisation } from "./organisations.ts";

export interface Member extends User {
  role: Role;
}

export function listMembers(
  db: Queryable,
  organisationId: string,
): Promise<Member[]> {
  return db.query<Member>`
    SELECT u.id, u.name, m.role
    FROM memberships m
    JOIN users u ON u.id = m.user_id
    WHERE m.organisation_id = ${organisationId}
    ORDER BY u.name`;
}

/** Finds a member whose role may become `next`, or who may be removed. */
export async function changeableMember(
  tx: Queryable,
  organisation: Organisation,
  given: string,
  next: Role | "removed",
): Promise<Member> {
  const members = await listMembers(tx, organisation.id);
  const name = toAccountName(given);
  const member = members.find((one) => one.name === name);
  if (!member) {
    throw new AppError(
      "not_found",
      `"${name}" is not a member of "${organisation.slug}". Invite them first.`,
    );
  }
  if (next === "admin") return member;

  if (member.id === organisation.personalOf) {
    throw new AppError(
      "conflict",
      `"${name}" stays admin of their own organisation.`,
    );
  }
  if (!members.some((other) => other !== member && other.role === "admin")) {
    throw new AppError(
      "conflict",
      `"${name}" is the last admin of "${organisation.slug}". Make someone else an admin first.`,
    );
  }
  return member;
}

/** Someone who is a member already keeps their role. */
export async function addMember(
  tx: Queryable,
  origin: Origin,
  joining: {
    organisationId: string;
    userId: string;
    role: Role;
    through?: string;
  },
): Promise<void> {
  const { organisationId, userId, role, through } = joining;
  const added = await tx.query`
    WITH forgiven AS (
      DELETE FROM removed_members
      WHERE organisation_id = ${organisationId} AND user_id = ${userId}
    )
    INSERT INTO memberships (user_id, organisation_id, role, joined_through)
    VALUES (${userId}, ${organisationId}, ${role}, ${through})
    ON CONFLICT DO NOTHING
    RETURNING role`;
  if (added.length === 0) return;

  await audit(tx, origin, "member.joined", {
    userId,
    organisationId,
    details: { role, through },
  });
}

/**
 * Their roles in its projects, and invitations to it, go too. Someone whom an
 * admin had restricted needs an invitation to return: joining again by
 * affiliation would lift the restriction.
 */
export async function removeMember(
  tx: Queryable,
  origin: Origin,
  organisationId: string,
  userId: string,
): Promise<void> {
  await tx.query`
    WITH roles AS (
      DELETE FROM project_roles
      WHERE user_id = ${userId} AND project_id IN (
        SELECT id FROM projects WHERE organisation_id = ${organisationId})
      RETURNING role
    ), barred AS (
      INSERT INTO removed_members (organisation_id, user_id)
      SELECT o.id, m.user_id
      FROM memberships m
      JOIN organisations o ON o.id = m.organisation_id
      WHERE o.id = ${organisationId} AND m.user_id = ${userId}
        AND o.join_role = 'member'
        AND 'viewer' IN (SELECT m.role UNION SELECT role FROM roles)
      ON CONFLICT DO NOTHING
    ), invited AS (
      DELETE FROM invitations
      WHERE organisation_id = ${organisationId}
        AND ${userId} IN (invitee_id, invited_by)
    )
    DELETE FROM memberships
    WHERE organisation_id = ${organisationId} AND user_id = ${userId}`;
  await audit(tx, origin, "member.removed", { userId, organisationId });
}

/** Someone who joined through a domain or a GitHub organisation leaves with it. */
export async function endUnaffiliatedMemberships(
  tx: Queryable,
  userId: string,
): Promise<void> {
  const ended = await tx.query<{ id: string }>`
    SELECT organisation_id AS id FROM memberships
    WHERE user_id = ${userId} AND joined_through IS NOT NULL
      AND joined_through <> ALL (${affiliations(userId)})`;
  for (const { id } of ended) await removeMember(tx, THE_SERVER, id, userId);
}

export async function setProjectRole(
  tx: Queryable,
  projectId: string,
  userId: string,
  role: Role,
): Promise<void> {
  await tx.query`
    INSERT INTO project_roles (user_id, project_id, role)
    VALUES (${userId}, ${projectId}, ${role})
    ON CONFLICT (user_id, project_id) DO UPDATE SET role = excluded.role`;
}
