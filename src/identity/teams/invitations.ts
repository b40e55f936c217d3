import type { Queryable } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { newId } from "../../platform/ids.ts";
import { newSecret, sha256 } from "../../platform/secrets.ts";
import { type Statement, sql } from "../../platform/sql.ts";
import { IS_ACTIVE, requireUser } from "../accounts/users.ts";
import { audit } from "../audit.ts";
import type { Context } from "../operation.ts";
import { PROJECT_ACCESS, type Role } from "../project-access.ts";
import { addMember, listMembers, setProjectRole } from "./members.ts";

export interface Invitation {
  id: string;
  organisationId: string;
  organisation: string;
  projectId: string | null;
  project: string | null;
  role: Role;
  inviteeId: string | null;
  invitee: string | null;
  invitedBy: string;
  expiresAt: Date;
}

/**
 * Open invitations `i` that meet the condition. One is open only while its
 * sender could still send it, so a former admin has no way back in.
 */
export function listInvitations(
  db: Queryable,
  condition: Statement,
): Promise<Invitation[]> {
  return db.query<Invitation>`
    SELECT i.id, i.organisation_id AS "organisationId", o.slug AS organisation,
           i.project_id AS "projectId", p.slug AS project, i.role,
           i.invitee_id AS "inviteeId", invitee.name AS invitee,
           u.name AS "invitedBy", i.expires_at AS "expiresAt"
    FROM invitations i
    JOIN organisations o ON o.id = i.organisation_id
    JOIN users u ON u.id = i.invited_by
    LEFT JOIN projects p ON p.id = i.project_id
    LEFT JOIN users invitee ON invitee.id = i.invitee_id
    WHERE ${condition} AND i.expires_at > now() AND ${IS_ACTIVE}
      AND ${managedBy(sql`i.invited_by`)}
    ORDER BY i.id DESC`;
}

/** Whether the user is an admin of what the invitation `i` leads to. */
export function managedBy(userId: Statement | string): Statement {
  return sql`(
    EXISTS (SELECT FROM memberships m
            WHERE m.user_id = ${userId} AND m.role = 'admin'
              AND m.organisation_id = i.organisation_id)
    OR EXISTS (SELECT FROM ${PROJECT_ACCESS} a
               WHERE a.user_id = ${userId} AND a.role = 'admin'
                 AND a.project_id = i.project_id))`;
}

export async function findInvitation(
  db: Queryable,
  secret: string,
): Promise<Invitation | undefined> {
  return (await listInvitations(db, sql`i.secret_hash = ${sha256(secret)}`))[0];
}

export interface Offer {
  organisationId: string;
  projectId?: string;
  role: Role;
  /** A user's name. Without one, whoever has the link may accept. */
  user?: string | undefined;
}

export async function invite(
  tx: Queryable,
  context: Context,
  { organisationId, projectId, role, user }: Offer,
): Promise<{ id: string; url: string }> {
  const invitee = user ? await requireUser(tx, user) : undefined;
  if (invitee && !projectId)
    await assertNotMember(tx, organisationId, invitee.id);

  const id = newId();
  const secret = newSecret();

  await tx.query`
    INSERT INTO invitations (id, secret_hash, organisation_id, project_id, role,
                             invitee_id, invited_by, expires_at)
    VALUES (${id}, ${sha256(secret)}, ${organisationId}, ${projectId}, ${role},
            ${invitee?.id}, ${context.caller.userId}, now() + interval '7 days')`;
  await audit(tx, context, "invitation.created", {
    userId: invitee?.id,
    organisationId,
    details: { id, role, project_id: projectId },
  });
  return { id, url: `${context.site.url}/join?invitation=${secret}` };
}

/** Call inside `changeTeams`, with an invitation that was read there. */
export async function acceptInvitation(
  tx: Queryable,
  context: Context,
  invitation: Invitation,
): Promise<void> {
  const { id, organisationId, projectId, role } = invitation;
  const { userId } = context.caller;
  if (invitation.invitedBy === context.caller.userName) {
    throw new AppError(
      "conflict",
      "This is your own invitation. Send its link to your teammate.",
    );
  }

  if (!projectId) await assertNotMember(tx, organisationId, userId);

  await tx.query`DELETE FROM invitations WHERE id = ${id}`;
  if (!projectId)
    return addMember(tx, context, { organisationId, userId, role });

  await setProjectRole(tx, projectId, userId, role);
  await audit(tx, context, "member.joined", {
    userId,
    organisationId,
    details: { role, project: invitation.project },
  });
}

/** Accepting would use the invitation up and change nothing. */
async function assertNotMember(
  tx: Queryable,
  organisationId: string,
  userId: string,
): Promise<void> {
  const members = await listMembers(tx, organisationId);
  const member = members.find(({ id }) => id === userId);
  if (!member) return;

  throw new AppError(
    "conflict",
    `"${member.name}" is a member already. An admin can change their role.`,
  );
}
