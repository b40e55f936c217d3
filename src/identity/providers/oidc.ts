import * as openid from "openid-client";
import { AppError } from "../../platform/errors.ts";
import { onceItWorks } from "../../platform/retrying.ts";
import { quote } from "../../platform/text.ts";
import type { Profile } from "../accounts/identities.ts";
import { PROVIDER_TIMEOUT_MS, type Provider, unreachable } from "./provider.ts";

export interface OidcSettings {
  issuer: string;
  clientId: string;
  clientSecret: string | undefined;
  label: string;
}

/**
 * Reads an issuer's metadata under its OpenID name, or else its OAuth one.
 * Settings drop a trailing slash, which some issuers have in their name.
 */
export function discover(
  issuer: string,
  clientId: string,
  authentication?: openid.ClientAuth,
): Promise<openid.Configuration> {
  const url = new URL(issuer);
  const read = (algorithm: "oidc" | "oauth2", name = url) =>
    openid.discovery(name, clientId, undefined, authentication, {
      algorithm,
      timeout: PROVIDER_TIMEOUT_MS / 1000,
      execute: url.protocol === "http:" ? [openid.allowInsecureRequests] : [],
    });
  return read("oidc")
    .catch((error) =>
      error?.code === "OAUTH_JSON_ATTRIBUTE_COMPARISON_FAILED"
        ? read("oidc", new URL(`${issuer}/`))
        : read("oauth2").catch(() => Promise.reject(error)),
    )
    .catch((error) => Promise.reject(unreachable(url.host, error)));
}

export function profileOf(
  issuer: string,
  claims: { sub: string; [name: string]: unknown },
): Profile {
  const text = (name: string): string | undefined =>
    typeof claims[name] === "string" ? claims[name] : undefined;
  return {
    issuer,
    subject: claims.sub,
    username: text("preferred_username") ?? text("email") ?? text("name") ?? "",
    // Some providers send the flag as text.
    verifiedEmail:
      `${claims.email_verified}` === "true" ? text("email") : undefined,
  };
}

/** Discovery waits for first use, so the server starts while the provider is down. */
export function oidcProvider(settings: OidcSettings): Provider {
  const { issuer, clientId, clientSecret, label } = settings;
  const configuration = onceItWorks(() =>
    discover(issuer, clientId, authentication(clientSecret)),
  );

  return {
    id: "oidc",
    label,
    issuer,

    async signInUrl({ state, nonce, verifier }, callbackUrl) {
      return openid.buildAuthorizationUrl(await configuration(), {
        redirect_uri: callbackUrl,
        scope: "openid profile email",
        state,
        nonce,
        code_challenge: await openid.calculatePKCECodeChallenge(verifier),
        code_challenge_method: "S256",
      }).href;
    },

    async finish({ state, nonce, verifier }, callbackUrl, answer) {
      const config = await configuration();
      try {
        const tokens = await openid.authorizationCodeGrant(
          config,
          new URL(`${callbackUrl}?${answer}`),
          {
            expectedState: state,
            expectedNonce: nonce,
            pkceCodeVerifier: verifier,
          },
        );
        const claims = tokens.claims() as openid.IDToken;
        const more =
          !claims.email && config.serverMetadata().userinfo_endpoint
            ? await openid.fetchUserInfo(
                config,
                tokens.access_token,
                claims.sub,
              )
            : {};
        return { profile: profileOf(issuer, { ...claims, ...more }) };
      } catch (error) {
        throw explain(label, error);
      }
    },
  };
}

/** Basic, which every provider must support, unless it says that it does not. */
function authentication(secret: string | undefined): openid.ClientAuth {
  if (!secret) return openid.None();
  return (server, ...rest) => {
    const methods = server.token_endpoint_auth_methods_supported;
    const method =
      methods && !methods.includes("client_secret_basic")
        ? openid.ClientSecretPost
        : openid.ClientSecretBasic;
    method(secret)(server, ...rest);
  };
}

function explain(label: string, error: unknown): AppError {
  if (
    error instanceof openid.ResponseBodyError &&
    error.error === "invalid_grant"
  ) {
    return new AppError(
      "unauthorized",
      `${label} did not accept this sign-in. Start again.`,
    );
  }
  if (
    error instanceof openid.ResponseBodyError ||
    error instanceof openid.WWWAuthenticateChallengeError
  ) {
    const code = "error" in error ? error.error : "invalid_client";
    return new AppError(
      "misconfigured",
      `${label} answered ${quote(code)}. The operator should check OIDC_CLIENT_ID and OIDC_CLIENT_SECRET.`,
    );
  }
  return unreachable(label, error);
}
