import { z } from "zod";
import { AppError } from "../../platform/errors.ts";
import { id } from "../../platform/fields.ts";
import { sha256 } from "../../platform/secrets.ts";
import { type Statement, sql } from "../../platform/sql.ts";
import { audit } from "../audit.ts";
import type { Principal } from "../caller.ts";
import { operation } from "../operation.ts";
import { assertNotLimited, requireProject } from "../project-access.ts";
import { projectField, roleField } from "../project-view.ts";
import {
  acceptInvitation,
  type Invitation,
  invite,
  listInvitations,
  managedBy,
} from "../teams/invitations.ts";
import { changeTeams, requireOrganisation } from "../teams/organisations.ts";

const offer = {
  role: roleField.default("member"),
  user: z
    .string()
    .optional()
    .describe(
      "Only this user may accept. Without it, whoever has the link may, once.",
    ),
};
const sent = z.object({
  id: z.string(),
  url: z.string().describe("Lasts seven days, and is shown only now."),
});

const invitationSchema = z.object({
  id: z.string(),
  org: z.string(),
  project: z.string().optional(),
  role: roleField,
  user: z.string().optional(),
  invited_by: z.string(),
  expires_at: z.iso.datetime(),
});

function present(invitation: Invitation): z.output<typeof invitationSchema> {
  return {
    id: invitation.id,
    org: invitation.organisation,
    project: invitation.project ?? undefined,
    role: invitation.role,
    user: invitation.invitee ?? undefined,
    invited_by: invitation.invitedBy,
    expires_at: invitation.expiresAt.toISOString(),
  };
}

const receivedBy = ({ userId, projectId }: Principal): Statement =>
  sql`(i.invitee_id = ${userId} AND ${projectId === null})`;

const inCareOf = ({ userId, projectId }: Principal): Statement =>
  sql`(${managedBy(userId)} ${projectId ? sql`AND i.project_id = ${projectId}` : sql``})`;

function orNotFound([invitation]: Invitation[]): Invitation {
  if (invitation) return invitation;
  throw new AppError(
    "not_found",
    "No such invitation. It may have expired, been used, or be meant for someone else.",
  );
}

export const orgInvite = operation({
  name: "org_invite",
  title: "Invite to an organisation",
  description:
    "Invite someone to all of an organisation's projects. They join when they accept.",
  route: "POST /orgs/{org}/invitations",
  scope: "org:admin",
  effect: "adds",
  idempotent: false,
  input: z.object({ org: z.string(), ...offer }),
  output: sent,
  run: (context, { org: slug, ...offered }) =>
    changeTeams(context, async (tx) => {
      const org = await requireOrganisation(tx, context.caller, slug, "admin");
      return invite(tx, context, { ...offered, organisationId: org.id });
    }),
});

export const projectInvite = operation({
  name: "project_invite",
  title: "Invite to a project",
  description:
    "Invite someone to one project, and to nothing else in its organisation.",
  route: "POST /projects/{project}/invitations",
  scope: "org:admin",
  effect: "adds",
  idempotent: false,
  input: z.object({ project: projectField, ...offer }),
  output: sent,
  run: (context, { project: name, ...offered }) =>
    changeTeams(context, async (tx) => {
      const project = await requireProject(tx, context.caller, name, "admin");
      const { id: projectId, organisationId } = project;
      return invite(tx, context, { ...offered, organisationId, projectId });
    }),
});

export const invitationList = operation({
  name: "invitation_list",
  title: "List invitations",
  description:
    "List the open invitations to you, and those to teams that you are an admin of.",
  route: "GET /invitations",
  scope: "org:admin",
  effect: "reads",
  idempotent: true,
  input: z.object({}),
  output: z.object({
    received: z.array(invitationSchema),
    sent: z.array(invitationSchema),
  }),
  run: async ({ caller, db }) => ({
    received: (await listInvitations(db, receivedBy(caller))).map(present),
    sent: (await listInvitations(db, inCareOf(caller))).map(present),
  }),
});

export const invitationAccept = operation({
  name: "invitation_accept",
  title: "Accept an invitation",
  description:
    "Accept an invitation, by its id if it names you, or else by its link.",
  route: "POST /invitations/accept",
  scope: "org:admin",
  effect: "changes",
  idempotent: false,
  input: z.object({ invitation: z.string().describe("Its id, or its link.") }),
  output: invitationSchema,
  run: (context, input) =>
    changeTeams(context, async (tx) => {
      const { caller } = context;
      assertNotLimited(caller);
      const given = input.invitation.trim().replace(/^.*invitation=/, "");
      const invitation = await listInvitations(
        tx,
        sql`(i.id::text = ${given} AND ${receivedBy(caller)}
          OR i.secret_hash = ${sha256(given)}
             AND (i.invitee_id IS NULL OR ${receivedBy(caller)}))`,
      ).then(orNotFound);

      await acceptInvitation(tx, context, invitation);
      return present(invitation);
    }),
});

export const invitationDelete = operation({
  name: "invitation_delete",
  title: "Withdraw or decline an invitation",
  description: "Withdraw an invitation to your team, or decline one to you.",
  route: "DELETE /invitations/{id}",
  scope: "org:admin",
  effect: "changes",
  idempotent: true,
  input: z.object({ id }),
  output: z.object({}),
  run: (context, { id }) =>
    changeTeams(context, async (tx) => {
      const { caller } = context;
      const { organisationId, inviteeId } = await listInvitations(
        tx,
        sql`i.id = ${id} AND (${receivedBy(caller)} OR ${inCareOf(caller)})`,
      ).then(orNotFound);

      await tx.query`DELETE FROM invitations WHERE id = ${id}`;
      await audit(tx, context, "invitation.withdrawn", {
        userId: inviteeId ?? undefined,
        organisationId,
        details: { id },
      });
      return {};
    }),
});
