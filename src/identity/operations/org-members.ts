import { z } from "zod";
import { audit } from "../audit.ts";
import { toAccountName } from "../names.ts";
import { operation } from "../operation.ts";
import { roleField } from "../project-view.ts";
import {
  changeableMember,
  listMembers,
  removeMember,
} from "../teams/members.ts";
import { changeTeams, requireOrganisation } from "../teams/organisations.ts";

const memberSchema = z.object({ user: z.string(), role: roleField });

export const orgMemberList = operation({
  name: "org_member_list",
  title: "List members",
  description: "List an organisation's members and their roles.",
  route: "GET /orgs/{org}/members",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({ org: z.string() }),
  output: z.object({ members: z.array(memberSchema) }),
  async run({ caller, db }, input) {
    const org = await requireOrganisation(db, caller, input.org, "read");
    const members = await listMembers(db, org.id);
    return { members: members.map(({ name, role }) => ({ user: name, role })) };
  },
});

export const orgMemberSet = operation({
  name: "org_member_set",
  title: "Change a member's role",
  description: "Change the role of someone who is already a member.",
  route: "PUT /orgs/{org}/members/{user}",
  scope: "org:admin",
  effect: "changes",
  idempotent: true,
  input: z.object({ org: z.string(), user: z.string(), role: roleField }),
  output: memberSchema,
  run: (context, { org: slug, user, role }) =>
    changeTeams(context, async (tx) => {
      const org = await requireOrganisation(tx, context.caller, slug, "admin");
      const member = await changeableMember(tx, org, user, role);

      // An admin's membership depends on no affiliation, so one always remains.
      await tx.query`
        UPDATE memberships
        SET role = ${role},
            joined_through = CASE WHEN ${role !== "admin"} THEN joined_through END
        WHERE organisation_id = ${org.id} AND user_id = ${member.id}`;
      await audit(tx, context, "member.role_changed", {
        userId: member.id,
        organisationId: org.id,
        details: { from: member.role, to: role },
      });
      return { user: member.name, role };
    }),
});

export const orgMemberRemove = operation({
  name: "org_member_remove",
  title: "Remove a member",
  description:
    "Remove a member, or leave by naming yourself. Their facts stay.",
  route: "DELETE /orgs/{org}/members/{user}",
  scope: "org:admin",
  effect: "changes",
  idempotent: true,
  input: z.object({ org: z.string(), user: z.string() }),
  output: z.object({}),
  run: (context, { org: slug, user }) =>
    changeTeams(context, async (tx) => {
      const isLeaving = toAccountName(user) === context.caller.userName;
      const access = isLeaving ? "read" : "admin";
      const org = await requireOrganisation(tx, context.caller, slug, access);
      const member = await changeableMember(tx, org, user, "removed");

      await removeMember(tx, context, org.id, member.id);
      if (!isLeaving) {
        await tx.query`
          INSERT INTO removed_members (organisation_id, user_id)
          VALUES (${org.id}, ${member.id})
          ON CONFLICT DO NOTHING`;
      }
      return {};
    }),
});
