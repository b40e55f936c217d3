import { expect } from "bun:test";
import { createAccessTokens } from "../../src/identity/credentials/access-tokens.ts";
import {
  createAuthorization,
  revokeAuthorization,
} from "../../src/identity/credentials/authorizations.ts";
import { loadSigningKey } from "../../src/identity/credentials/signing-key.ts";
import { SCOPES } from "../../src/identity/scopes.ts";
import { createSite } from "../../src/platform/site.ts";
import { agent } from "./agent.ts";
import { holder, newTeam, person } from "./team.ts";

// Who may do a thing. `readOnly`, `bound` (to the team's project) and
// `boundElsewhere` are keys of the admin. Every other credential is refused.
export const ADMIN = ["admin"];
export const PROJECT_ADMINS = [...ADMIN, "bound"];
export const WRITERS = [...PROJECT_ADMINS, "member"];
export const READERS = [...WRITERS, "viewer", "readOnly"];
export const OUTSIDERS = ["stranger", "boundElsewhere"];
export const ANYONE = [...READERS, ...OUTSIDERS];

/** A team, and a caller of every kind. */
export async function teamWithCallers(server, readScope) {
  const { db, url } = server;
  const signingKey = await loadSigningKey(undefined, server.variables.DATA_DIR);
  const tokens = createAccessTokens(db, signingKey, createSite(url));
  const team = await newTeam(server);
  const { admin, org, project, add } = team;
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
    readOnly: await adminsKey({ scopes: [readScope] }),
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

  return { ...team, userId, callers, adminsKey, adminsToken };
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
export function interfacesOf(op, { url, tools, endpoint }) {
  async function tool(caller, args) {
    const response = await agent(url, caller.credential, endpoint).send(
      op.name,
      args,
    );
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
  return [tools.includes(op) && tool, op.route && route].filter(Boolean);
}

/** A hash of every table, apart from when credentials were last used, and what is dropped in the background. */
const snapshot = (db) => db.query`
  SELECT tablename, query_to_xml(format(
    'SELECT sum(hashtext((to_jsonb(t) - ''last_used_at'')::text)) FROM %I t', tablename
  ), false, true, '')::text AS hash
  FROM pg_tables
  WHERE schemaname = current_schema() AND tablename <> 'db_stores' ORDER BY tablename`;

/** Every caller but the allowed ones is refused, and outsiders cannot tell what exists. */
export async function expectRefusals(
  db,
  calls,
  { callers, targets },
  allowed,
  argumentsFor,
) {
  const refused = Object.keys(callers).filter((who) => !allowed.includes(who));
  const before = await snapshot(db);

  for (const call of calls) {
    for (const who of refused) {
      const { worked, status, text } = await call(
        callers[who],
        argumentsFor(targets),
      );
      expect({ who, worked }).toEqual({ who, worked: false });
      expect(ANYONE.includes(who) ? [200, 403, 404] : [401]).toContain(status);
      expect(text).not.toMatch(/Team secret|hush/);
      if (!OUTSIDERS.includes(who)) continue;

      const ofNothing = await call(callers[who], argumentsFor(absent(targets)));
      const anonymised = (answer) => answer.replace(/[0-9a-f]{8}/g, "#");
      expect(anonymised(text)).toBe(anonymised(ofNothing.text));
    }
  }
  expect(await snapshot(db)).toEqual(before);
}
