import { z } from "zod";
import { only } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { displayName, id, moment } from "../../platform/fields.ts";
import { sql } from "../../platform/sql.ts";
import {
  type ApiKey,
  createApiKey,
  listApiKeys,
  revokeApiKey,
  withinRightsOf,
} from "../credentials/api-keys.ts";
import { type Context, missingScopes, operation } from "../operation.ts";
import { requireProject } from "../project-access.ts";
import { projectField } from "../project-view.ts";
import { everydayScopes, knownScopes, SCOPES } from "../scopes.ts";

const keySchema = z.object({
  id: z.string(),
  name: z.string(),
  hint: z.string().describe("The key's last four characters."),
  scopes: z.array(z.string()),
  project: z.string().optional(),
  created_at: z.iso.datetime(),
  expires_at: z.iso.datetime().optional(),
  last_used_at: z.iso.datetime().optional().describe("To the minute."),
});

function present(key: ApiKey): z.output<typeof keySchema> {
  return {
    id: key.id,
    name: key.name,
    hint: key.hint,
    scopes: key.scopes,
    project: key.project ?? undefined,
    created_at: key.createdAt.toISOString(),
    expires_at: key.expiresAt?.toISOString(),
    last_used_at: key.lastUsedAt?.toISOString(),
  };
}

/** A client's access can be ended; a key that it had made would outlive that. */
function assertMayManageKeys({ caller }: Context): void {
  if (caller.via === "api_key" || caller.scopes.includes("org:admin")) return;
  throw new AppError(
    "forbidden",
    "An access token needs the scope org:admin to manage API keys.",
  );
}

/** When the calling key ends, which no key that it makes may outlast. */
async function ownExpiry({ caller, db }: Context): Promise<Date | null> {
  if (caller.via !== "api_key") return null;

  // A key that another server has just revoked is still accepted for a moment.
  const [own] = await listApiKeys(db, sql`k.id = ${caller.credentialId}`);
  if (!own) throw new AppError("unauthorized", "The API key was revoked.");
  return own.expiresAt;
}

export const apiKeyList = operation({
  name: "apikey_list",
  title: "List API keys",
  description:
    "List your API keys that have no more rights than this credential.",
  route: "GET /apikeys",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({}),
  output: z.object({ count: z.int(), api_keys: z.array(keySchema) }),
  async run(context) {
    assertMayManageKeys(context);
    const keys = await listApiKeys(context.db, withinRightsOf(context.caller));
    return { count: keys.length, api_keys: keys.map(present) };
  },
});

export const apiKeyCreate = operation({
  name: "apikey_create",
  title: "Create an API key",
  description:
    "Create an API key. It never has more scopes, projects or time than the credential that makes it.",
  route: "POST /apikeys",
  scope: "facts:read",
  effect: "adds",
  idempotent: false,
  input: z.object({
    name: displayName.optional(),
    scopes: z
      .array(z.string().trim().pipe(z.enum(SCOPES)))
      .min(1)
      .optional(),
    project: projectField
      .optional()
      .describe("Limits the key to this project."),
    expires_at: moment.optional(),
  }),
  output: keySchema.extend({ api_key: z.string().describe("Shown only now.") }),
  async run(context, input) {
    const { caller, db } = context;
    assertMayManageKeys(context);

    const usual = everydayScopes(
      context.hasDatabases && caller.via === "api_key",
    ).filter((scope) => caller.scopes.includes(scope));
    const scopes = knownScopes(input.scopes ?? usual);
    const [extra] = missingScopes(caller, scopes);
    if (extra) {
      throw new AppError(
        "forbidden",
        `This credential lacks ${extra}, so it cannot grant it.`,
      );
    }

    const latest = await ownExpiry(context);
    const expiresAt = input.expires_at ?? latest;
    if (latest && expiresAt && expiresAt > latest) {
      throw new AppError(
        "forbidden",
        `This key expires at ${latest.toISOString()}, so it cannot make one that lasts longer.`,
      );
    }

    const projectId = input.project
      ? (await requireProject(db, caller, input.project, "read")).id
      : caller.projectId;
    const terms = {
      userId: caller.userId,
      name: input.name,
      scopes,
      projectId,
      expiresAt,
      madeWith: caller.credentialId,
    };
    const { id, secret } = await createApiKey(db, context, terms);
    const key = only(await listApiKeys(db, sql`k.id = ${id}`));
    return { ...present(key), api_key: secret };
  },
});

export const apiKeyRevoke = operation({
  name: "apikey_revoke",
  title: "Revoke an API key",
  description:
    "Revoke one of your API keys for good. A read-only key can revoke only itself.",
  route: "DELETE /apikeys/{id}",
  scope: "facts:read",
  effect: "changes",
  idempotent: true,
  input: z.object({ id }),
  output: z.object({}),
  async run(context, { id }) {
    const { caller, db } = context;
    assertMayManageKeys(context);
    if (
      caller.scopes.every((scope) => scope.endsWith(":read")) &&
      id.toLowerCase() !== caller.credentialId
    ) {
      throw new AppError(
        "forbidden",
        "A read-only key can revoke only itself.",
      );
    }

    await revokeApiKey(db, context, id, withinRightsOf(caller));
    context.recheckCredentials();
    return {};
  },
});
