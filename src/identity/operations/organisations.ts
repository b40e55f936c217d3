import { z } from "zod";
import { only } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { displayName, upTo } from "../../platform/fields.ts";
import { claimName } from "../accounts/users.ts";
import { audit } from "../audit.ts";
import { toAccountName } from "../names.ts";
import { operation } from "../operation.ts";
import { assertNotLimited } from "../project-access.ts";
import { roleField } from "../project-view.ts";
import { addMember } from "../teams/members.ts";
import {
  affiliations,
  changeTeams,
  joinableOrganisations,
  listOrganisations,
  type Organisation,
  requireOrganisation,
} from "../teams/organisations.ts";

const joinRole = z.enum(["member", "viewer"]);
const nameList = z
  .array(z.string().trim().toLowerCase().check(upTo(253)))
  .max(20);

const organisationSchema = z.object({
  id: z.string(),
  slug: z.string(),
  name: z.string(),
  personal: z.boolean(),
  role: roleField,
  email_domains: z.array(z.string()),
  github_orgs: z.array(z.string()),
  join_role: joinRole,
});

function present(org: Organisation): z.output<typeof organisationSchema> {
  const named = (prefix: string): string[] =>
    org.openTo.flatMap((one) =>
      one.startsWith(prefix) ? one.slice(prefix.length) : [],
    );
  return {
    id: org.id,
    slug: org.slug,
    name: org.name,
    personal: org.personalOf !== null,
    role: org.role,
    email_domains: named("domain:"),
    github_orgs: named("github:"),
    join_role: org.joinRole,
  };
}

export const orgList = operation({
  name: "org_list",
  title: "List organisations",
  description: "List your organisations, and those that you may join.",
  route: "GET /orgs",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({}),
  output: z.object({
    orgs: z.array(organisationSchema),
    joinable: z.array(
      z.object({ slug: z.string(), name: z.string(), role: joinRole }),
    ),
  }),
  async run({ caller, db }) {
    const joinable = await joinableOrganisations(db, caller);
    return {
      orgs: (await listOrganisations(db, caller)).map(present),
      joinable: joinable.map(({ slug, name, role }) => ({ slug, name, role })),
    };
  },
});

export const orgCreate = operation({
  name: "org_create",
  title: "Create an organisation",
  description: "Create an organisation, with you as its admin.",
  route: "POST /orgs",
  scope: "org:admin",
  effect: "adds",
  idempotent: false,
  input: z.object({ slug: z.string(), name: displayName.optional() }),
  output: organisationSchema,
  run: (context, input) =>
    changeTeams(context, async (tx) => {
      const { caller } = context;
      assertNotLimited(caller);
      const slug = toAccountName(input.slug);
      const organisationId = await claimName(tx, slug, input.name ?? slug);
      if (!organisationId) {
        throw new AppError("conflict", `The name "${slug}" is taken.`);
      }

      await audit(tx, context, "org.created", { organisationId });
      await addMember(tx, context, {
        organisationId,
        userId: caller.userId,
        role: "admin",
      });
      return present(await requireOrganisation(tx, caller, slug, "admin"));
    }),
});

export const orgUpdate = operation({
  name: "org_update",
  title: "Change an organisation",
  description:
    "Change an organisation's name, or who may join it without an invitation. You can open it only to a domain or GitHub organisation of your own.",
  route: "PATCH /orgs/{org}",
  scope: "org:admin",
  effect: "changes",
  idempotent: true,
  input: z.object({
    org: z.string(),
    name: displayName.optional(),
    email_domains: nameList
      .optional()
      .describe("Of verified addresses. Replaces the list."),
    github_orgs: nameList.optional().describe("Replaces the list."),
    join_role: joinRole.optional(),
  }),
  output: organisationSchema,
  run: (context, { org: slug, ...changes }) =>
    changeTeams(context, async (tx) => {
      const { caller } = context;
      const org = await requireOrganisation(tx, caller, slug, "admin");
      const next = { ...present(org), ...changes };
      const openTo = [
        ...next.email_domains.map(
          (domain) => `domain:${domain.replace(/^@/, "")}`,
        ),
        ...next.github_orgs.map((login) => `github:${login}`),
      ];

      const { own } = await tx.query<{ own: string[] }>`
        SELECT ${affiliations(caller.userId)} AS own`.then(only);
      const foreign = openTo.find(
        (one) => ![...own, ...org.openTo].includes(one),
      );
      if (foreign) {
        throw new AppError(
          "forbidden",
          `No sign-in of yours shows that you belong to ${foreign}. Sign in through a provider that does, then try again.`,
        );
      }

      await tx.query`
        UPDATE organisations
        SET name = ${next.name}, open_to = ${openTo}, join_role = ${next.join_role}
        WHERE id = ${org.id}`;
      await audit(tx, context, "org.changed", {
        organisationId: org.id,
        details: changes,
      });
      return present(await requireOrganisation(tx, caller, slug, "admin"));
    }),
});

export const orgJoin = operation({
  name: "org_join",
  title: "Join an organisation",
  description:
    "Join an organisation that is open to your email domain or GitHub organisation.",
  route: "POST /orgs/{org}/join",
  scope: "org:admin",
  effect: "changes",
  idempotent: false,
  input: z.object({ org: z.string() }),
  output: organisationSchema,
  run: (context, input) =>
    changeTeams(context, async (tx) => {
      const { caller } = context;
      const slug = toAccountName(input.org);
      const open = (await joinableOrganisations(tx, caller)).find(
        (org) => org.slug === slug,
      );
      if (!open) {
        throw new AppError(
          "not_found",
          `No organisation "${slug}" is open for you to join.`,
        );
      }

      const { id: organisationId, role, through } = open;
      await addMember(tx, context, {
        organisationId,
        userId: caller.userId,
        role,
        through,
      });
      return present(await requireOrganisation(tx, caller, slug, "read"));
    }),
});
