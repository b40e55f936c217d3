import { expect, test } from "bun:test";
import { OPERATIONS, TOOLS } from "../../src/server/operations.ts";
import {
  ADMIN,
  ANYONE,
  expectRefusals,
  interfacesOf,
  OUTSIDERS,
  PROJECT_ADMINS,
  READERS,
  teamWithCallers,
  WRITERS,
} from "../support/access.ts";
import { fileServer, uniqueName } from "../support/server.ts";
import { person } from "../support/team.ts";

const ORG_READERS = ["admin", "member", "viewer", "readOnly"];
const ACCOUNTS = ["admin", "member", "viewer", "stranger"];
const ANY_WITH_ADMIN_SCOPE = ANYONE.filter((who) => who !== "readOnly");

/** Each operation: who may, and arguments that aim it at the team of `newWorld`. */
const ACCESS = {
  whoami: [ANYONE, () => ({})],
  project_ensure: [READERS, ({ project }) => ({ slug: project })],
  project_list: [ANYONE, () => ({})],
  fact_write: [WRITERS, ({ project }) => ({ project, content: "New" })],
  fact_search: [READERS, ({ project }) => ({ project, query: "team" })],
  fact_list: [READERS, ({ project }) => ({ project })],
  fact_get: [READERS, ({ fact }) => ({ id: fact })],
  fact_update: [WRITERS, ({ fact }) => ({ id: fact, content: "Changed" })],
  fact_delete: [WRITERS, ({ fact }) => ({ id: fact })],
  fact_list_tags: [READERS, ({ project }) => ({ project })],
  fact_history: [READERS, ({ fact }) => ({ id: fact })],
  fact_restore: [WRITERS, ({ fact }) => ({ id: fact, revision: 1 })],
  fact_verify: [WRITERS, ({ fact }) => ({ id: fact, still_true: false })],
  fact_purge: [PROJECT_ADMINS, ({ fact }) => ({ id: fact })],
  project_brief: [READERS, ({ project }) => ({ project, task: "team" })],
  project_export: [READERS, ({ project }) => ({ project })],
  project_import: [
    WRITERS,
    ({ project }) => ({ project, records: [{ content: "New" }] }),
  ],
  search_suggest: [READERS, ({ project }) => ({ project, q: "sec" })],
  citation_list: [READERS, ({ project }) => ({ project })],
  citation_record: [
    WRITERS,
    ({ project, fact }) => ({
      project,
      findings: [{ id: fact, revision: 1, refs: ["a"], fingerprints: {} }],
    }),
  ],
  changes_undo: [
    PROJECT_ADMINS,
    ({ project, key }) => ({ project, credential: key, since: "2020-01-01" }),
  ],
  search_page: [READERS, ({ project }) => ({ project, q: "team" })],
  fact_trash: [READERS, ({ project }) => ({ project })],
  duplicate_list: [READERS, ({ project }) => ({ project })],
  duplicate_dismiss: [WRITERS, ({ fact }) => ({ id: fact, other: fact })],
  activity_summary: [READERS, ({ project }) => ({ project })],
  activity_feed: [READERS, ({ project }) => ({ project })],
  project_get: [READERS, ({ project }) => ({ project })],
  search_settings_update: [
    WRITERS,
    ({ project }) => ({ project, language: "none" }),
  ],
  project_overview: [ANYONE, () => ({})],
  project_create: [
    ["admin", "member"],
    ({ org }) => ({ org, name: uniqueName("new") }),
  ],
  project_switch: [READERS, ({ project }) => ({ project })],
  project_delete: [PROJECT_ADMINS, ({ project }) => ({ project })],
  project_restore: [PROJECT_ADMINS, ({ project }) => ({ project })],
  org_list: [ANYONE, () => ({})],
  org_create: [ACCOUNTS, () => ({ slug: uniqueName("org") })],
  org_update: [ADMIN, ({ org }) => ({ org, name: "Renamed" })],
  org_join: [ADMIN, ({ openOrg }) => ({ org: openOrg })],
  org_member_list: [ORG_READERS, ({ org }) => ({ org })],
  org_member_set: [ADMIN, ({ org, user }) => ({ org, user, role: "admin" })],
  org_member_remove: [ADMIN, ({ org, user }) => ({ org, user })],
  org_invite: [ADMIN, ({ org }) => ({ org })],
  project_invite: [PROJECT_ADMINS, ({ project }) => ({ project })],
  invitation_list: [ANY_WITH_ADMIN_SCOPE, () => ({})],
  invitation_accept: [ADMIN, ({ received }) => ({ invitation: received })],
  invitation_delete: [ADMIN, ({ sent }) => ({ id: sent })],
  project_update: [PROJECT_ADMINS, ({ project }) => ({ project, slug: "new" })],
  project_member_list: [READERS, ({ project }) => ({ project })],
  project_member_set: [
    PROJECT_ADMINS,
    ({ project, user }) => ({ project, user, role: "admin" }),
  ],
  project_member_remove: [
    PROJECT_ADMINS,
    ({ project, user }) => ({ project, user }),
  ],
  apikey_list: [ANYONE, () => ({})],
  apikey_create: [READERS, ({ project }) => ({ project })],
  apikey_revoke: [ADMIN, ({ key }) => ({ id: key })],
  connection_list: [ACCOUNTS, () => ({})],
  connection_revoke: [ADMIN, ({ connection }) => ({ id: connection })],
  audit_list: [ADMIN, ({ org }) => ({ org })],
};

const server = await fileServer();
const { db, url } = server;
const waysToCall = (op) =>
  interfacesOf(op, { url, tools: TOOLS, endpoint: "/mcp" });

async function newWorld() {
  const {
    admin,
    org,
    orgPath,
    project,
    fact,
    add,
    userId,
    callers,
    adminsKey,
    adminsToken,
  } = await teamWithCallers(server, "facts:read");

  // A second organisation, which invites the admin and is open to their domain.
  const host = await person(server);
  const openTo = [`domain:${org}`];
  await db.query`UPDATE organisations SET open_to = ${openTo} WHERE slug = ${host.user}`;
  await db.query`
    INSERT INTO identities (id, user_id, issuer, subject, affiliations)
    VALUES (${userId}, ${userId}, 'test', ${org}, ${openTo})`;

  const targets = {
    project,
    org,
    openOrg: host.user,
    fact: fact.id,
    user: (await add("member")).user,
    sent: (await admin.must(`POST ${orgPath}/invitations`)).id,
    received: (
      await host.must(`POST /orgs/${host.user}/invitations`, {
        user: admin.user,
      })
    ).id,
    key: (await adminsKey()).keyId,
    connection: (await adminsToken(600)).id,
  };
  return { callers, targets };
}

test("every operation has an entry and a way to be called", () => {
  expect(Object.keys(ACCESS).sort()).toEqual(
    OPERATIONS.map(({ name }) => name).sort(),
  );
  expect(OPERATIONS.filter((op) => waysToCall(op).length === 0)).toBeEmpty();
});

const untouched = await newWorld();

for (const op of OPERATIONS) {
  const [allowed, argumentsFor] = ACCESS[op.name] ?? [];

  test(`${op.name} refuses all others, changing and revealing nothing`, async () => {
    await expectRefusals(db, waysToCall(op), untouched, allowed, argumentsFor);
  });

  test(`${op.name} works for ${allowed?.join(", ")}`, async () => {
    for (const call of waysToCall(op)) {
      for (const who of allowed) {
        const { callers, targets } =
          op.effect === "changes" ? await newWorld() : untouched;
        const answer = await call(callers[who], argumentsFor(targets));

        expect({ who, ...answer }).toMatchObject({ worked: true });
        if (!OUTSIDERS.includes(who)) continue;
        for (const secret of [
          "Team secret",
          "lantern",
          targets.user,
          targets.key,
          targets.sent,
        ]) {
          expect(answer.text).not.toContain(secret);
        }
      }
    }
  });
}
