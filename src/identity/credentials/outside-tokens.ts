import {
  createRemoteJWKSet,
  decodeJwt,
  errors,
  type JWTPayload,
  jwtVerify,
} from "jose";
import { z } from "zod";
import type { Database, Queryable } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { onceItWorks } from "../../platform/retrying.ts";
import { sha256 } from "../../platform/secrets.ts";
import { storable } from "../../platform/text.ts";
import { recogniseBearer } from "../accounts/identities.ts";
import { IS_ACTIVE } from "../accounts/users.ts";
import type { Caller } from "../caller.ts";
import { discover, profileOf } from "../providers/oidc.ts";
import { unreachable } from "../providers/provider.ts";
import {
  DEFAULT_SCOPES,
  everydayScopes,
  isScope,
  SCOPES,
  type Scope,
} from "../scopes.ts";
import { refusal, type VerifiedToken } from "./access-tokens.ts";

export interface TrustedIssuer {
  issuer: string;
  audience: string;
}

export const PUBLIC_KEY_ALGORITHMS = [
  ...["RS", "PS", "ES"].flatMap((kind) =>
    ["256", "384", "512"].map((bits) => kind + bits),
  ),
  "EdDSA",
  "Ed25519",
];

/** Scope names that MCP deployments on Keycloak commonly use. */
const SCOPE_ALIASES = new Map<string, readonly Scope[]>([
  ["mcp:read", ["facts:read"]],
  ["mcp:prompts", ["facts:read"]],
  ["mcp:write", DEFAULT_SCOPES],
  ["mcp:tools", DEFAULT_SCOPES],
]);

const names = z
  .union([z.array(z.string()), z.string().transform((text) => text.split(" "))])
  .catch([]);
const roleHolder = z.object({ roles: names }).catch({ roles: [] });
const rightsClaims = z.object({
  scope: names,
  scp: names,
  scopes: names,
  roles: names,
  realm_access: roleHolder,
  resource_access: z.record(z.string(), roleHolder).catch({}),
});

/** The token's scopes, limited by its strongest role. No role counts as `user`. */
export function scopesFromClaims(
  payload: JWTPayload,
  audience: string,
): Scope[] {
  const claims = rightsClaims.parse(payload);
  const granted = [...claims.scope, ...claims.scp, ...claims.scopes].flatMap(
    (name) => (isScope(name) ? name : (SCOPE_ALIASES.get(name) ?? [])),
  );
  const roles = [
    ...claims.roles,
    ...claims.realm_access.roles,
    ...(claims.resource_access[audience]?.roles ?? []),
  ];

  const isGuest = roles.includes("guest") && !roles.includes("user");
  const usual: readonly Scope[] = isGuest
    ? ["facts:read", "databases:read"]
    : everydayScopes(true);
  const ceiling = roles.includes("admin") ? SCOPES : usual;
  return ceiling.filter((scope) => granted.includes(scope));
}

/** Verifies the access tokens of another authorization server. */
export function outsideTokenVerifier(
  db: Database,
  { issuer, audience }: TrustedIssuer,
): (token: string) => Promise<VerifiedToken> {
  const published = onceItWorks(async () => {
    const metadata = (await discover(issuer, "starlogz")).serverMetadata();
    const keys = createRemoteJWKSet(new URL(metadata.jwks_uri ?? ""), {
      cooldownDuration: 5_000,
    });
    return { keys, issuer: metadata.issuer };
  });

  async function verify(token: string) {
    const { keys, issuer } = await published();
    try {
      const { payload } = await jwtVerify<{ sub: string; exp: number }>(
        token,
        keys,
        {
          issuer,
          // Scopes decide what a token may do at either endpoint.
          audience: [audience, `${audience}/databases`],
          algorithms: PUBLIC_KEY_ALGORITHMS,
          requiredClaims: ["sub", "exp"],
        },
      );
      return payload;
    } catch (error) {
      const isOutage =
        !(error instanceof errors.JOSEError) ||
        /GENERIC|JWKS_TIMEOUT|JWKS_INVALID/.test(error.code);
      throw isOutage
        ? unreachable(new URL(issuer).host, error)
        : refusal(error, audience);
    }
  }

  return async (token) => {
    const payload = await verify(token);
    if (
      typeof payload.sub !== "string" ||
      storable(payload.sub) !== payload.sub
    ) {
      throw new AppError(
        "unauthorized",
        "The access token names no usable subject.",
      );
    }

    const profile = profileOf(issuer, payload);
    const { id, user } = await recogniseBearer(
      db,
      profile,
      "email_verified" in payload,
    );
    const clientId = payload.client_id ?? payload.azp;
    const caller: Caller = {
      userId: user.id,
      userName: user.name,
      scopes: scopesFromClaims(payload, audience),
      via: "outside_token",
      credentialId: id,
      clientId: typeof clientId === "string" ? storable(clientId) : null,
      projectId: null,
    };

    return {
      expiresAt: payload.exp * 1000,
      async currentCaller() {
        const allowed = await db.query`
          SELECT FROM users u
          WHERE u.id = ${user.id} AND ${IS_ACTIVE} AND NOT EXISTS (
            SELECT FROM spent_tokens WHERE token_hash = ${signedPartHash(token)})`;
        return allowed.length > 0 ? caller : undefined;
      },
    };
  };
}

/** A signature can be altered and stay valid, so it is left out. */
function signedPartHash(token: string): Buffer {
  return sha256(token.slice(0, token.lastIndexOf(".")));
}

/** Records a verified JWT as spent until it expires. False if it already was. */
export async function spendToken(
  db: Queryable,
  token: string,
): Promise<boolean> {
  const { exp = 0 } = decodeJwt(token);
  const spent = await db.query`
    INSERT INTO spent_tokens (token_hash, expires_at)
    VALUES (${signedPartHash(token)}, to_timestamp(${Math.min(exp, 1e11)}))
    ON CONFLICT DO NOTHING
    RETURNING expires_at`;
  return spent.length > 0;
}
