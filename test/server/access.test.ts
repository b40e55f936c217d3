import { expect, test } from "bun:test";
import { createAccessTokens } from "../../src/identity/credentials/access-tokens.ts";
import {
  createAuthorization,
  revokeAuthorization,
} from "../../src/identity/credentials/authorizations.ts";
import { loadSigningKey } from "../../src/identity/credentials/signing-key.ts";
import { SCOPES } from "../../src/identity/scopes.ts";
import { createSite } from "../../src/platform/site.ts";
import { OPERATIONS, TOOLS } from "../../src/server/operations.ts";
import { fileServer, uniqueName } from "../support/server.ts";
import { holder, newTeam, person } from "../support/team.ts";

// Who may do a thing. `readOnly`, `bound` (to the team's project) and
// `boundElsewhere` are keys of the admin. Every other credential is refused.
const ADMIN = ["admin"];
const PROJECT_ADMINS = [...ADMIN, "bound"];
const WRITERS = [...PROJECT_ADMINS, "member"];
const READERS = [...WRITERS, "viewer", "readOnly"];
const ORG_READERS = ["admin", "member", "viewer", "readOnly"];
const ACCOUNTS = ["admin", "member", "viewer", "stranger"];
const ANYONE = [...READERS, "stranger", "boundElsewhere"];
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

const OUTSIDERS = ["stranger", "boundElsewhere"];

const server = await fileServer();
const { db, url } = server;
const signingKey = await loadSigningKey(undefined, server.variables.DATA_DIR);
const tokens = createAccessTokens(db, signingKey, createSite(url));

async function newWorld() {
  const { admin, org, orgPath, project, fact, add } = await newTeam(server);
  const { user_id: userId } = await admin.call("whoami");
  const adminsKey = (terms) => person(server, { user: admin.user, ...terms });
  async function adminsToken(seconds) {
    const terms = {
      userId,
      clientId: null,
      scopes: [...SCOPES],
      projectId: null,
    };
    const granted = await createAuthorization(db, {}, terms);
    return {
      id: granted.id,
      ...holder(url, await tokens.issue(granted, seconds)),
    };
  }

  const callers = {
    admin,
    member: await add("member"),
    viewer: await add("viewer"),
    stranger: await person(server),
    readOnly: await adminsKey({ scopes: ["facts:read"] }),
    bound: await adminsKey({ project }),
    boundElsewhere: await adminsKey({
      project: `${org}/quite-another-project`,
    }),
    expiredKey: await adminsKey(),
    revokedKey: await adminsKey(),
    expiredToken: await adminsToken(-1),
    revokedToken: await adminsToken(600),
    anonymous: holder(url, ""),
  };
  await db.query`UPDATE api_keys SET expires_at = now() WHERE id = ${callers.expiredKey.keyId}`;
  await admin.must(`DELETE /apikeys/${callers.revokedKey.keyId}`);
  await revokeAuthorization(db, {}, callers.revokedToken.id, "logout");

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

/** The same targets with names and ids that do not exist. */
const absent = (targets) =>
  Object.fromEntries(
    Object.entries(targets).map(([name, value]) => [
      name,
      value.replace(/[0-9a-f]{8}/, "00000000"),
    ]),
  );

/** Each way to call an operation. */
function interfacesOf(op) {
  async function tool(caller, args) {
    const response = await caller.send(op.name, args);
    const body = await response.json();
    return {
      status: response.status,
      worked: Boolean(body.result && !body.result.isError),
      text: JSON.stringify(body),
    };
  }

  async function route(caller, args) {
    const filled = op.route.replace(/\{(\w+)\}/g, (_, name) =>
      encodeURIComponent(args[name]),
    );
    const { status, body } = await (filled.startsWith("GET")
      ? caller.api(`${filled}?${new URLSearchParams(args)}`)
      : caller.api(filled, args));
    return { status, worked: body.success, text: JSON.stringify(body) };
  }
  return [TOOLS.includes(op) && tool, op.route && route].filter(Boolean);
}

/** A hash of every table, apart from when credentials were last used. */
const snapshot = () => db.query`
  SELECT tablename, query_to_xml(format(
    'SELECT sum(hashtext((to_jsonb(t) - ''last_used_at'')::text)) FROM %I t', tablename
  ), false, true, '')::text AS hash
  FROM pg_tables WHERE schemaname = current_schema() ORDER BY tablename`;

test("every operation has an entry and a way to be called", () => {
  expect(Object.keys(ACCESS).sort()).toEqual(
    OPERATIONS.map(({ name }) => name).sort(),
  );
  expect(OPERATIONS.filter((op) => interfacesOf(op).length === 0)).toBeEmpty();
});

const untouched = await newWorld();

for (const op of OPERATIONS) {
  const [allowed, argumentsFor] = ACCESS[op.name] ?? [];

  test(`${op.name} refuses all others, changing and revealing nothing`, async () => {
    const { callers, targets } = untouched;
    const refused = Object.keys(callers).filter(
      (who) => !allowed.includes(who),
    );
    const before = await snapshot();

    for (const call of interfacesOf(op)) {
      for (const who of refused) {
        const { worked, status, text } = await call(
          callers[who],
          argumentsFor(targets),
        );
        expect({ who, worked }).toEqual({ who, worked: false });
        expect(ANYONE.includes(who) ? [200, 403, 404] : [401]).toContain(
          status,
        );
        expect(text).not.toMatch(/Team secret|hush/);
        if (!OUTSIDERS.includes(who)) continue;

        const ofNothing = await call(
          callers[who],
          argumentsFor(absent(targets)),
        );
        const anonymised = (answer) => answer.replace(/[0-9a-f]{8}/g, "#");
        expect(anonymised(text)).toBe(anonymised(ofNothing.text));
      }
    }
    expect(await snapshot()).toEqual(before);
  });

  test(`${op.name} works for ${allowed?.join(", ")}`, async () => {
    for (const call of interfacesOf(op)) {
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
