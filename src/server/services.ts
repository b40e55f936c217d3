import {
  createThrottles,
  NO_THROTTLES,
} from "../identity/accounts/throttles.ts";
import { createAccessTokens } from "../identity/credentials/access-tokens.ts";
import {
  bearerCallers,
  createAuthenticator,
} from "../identity/credentials/authenticator.ts";
import type { SigningKey } from "../identity/credentials/signing-key.ts";
import type { ContextFor } from "../identity/operation.ts";
import { githubProvider } from "../identity/providers/github.ts";
import { createGitHubGrants } from "../identity/providers/github-grants.ts";
import { oidcProvider } from "../identity/providers/oidc.ts";
import { createAssertionCheck } from "../oauth/client-assertion.ts";
import { clientAddress } from "../platform/addresses.ts";
import type { Database } from "../platform/database.ts";
import { createSealer, dataDirEncryptionKey } from "../platform/encryption.ts";
import type { Exchange } from "../platform/http.ts";
import { sharedSecret } from "../platform/installation.ts";
import type { Logger } from "../platform/log.ts";
import { createPublicFetch, type Network } from "../platform/public-fetch.ts";
import type { Site } from "../platform/site.ts";
import type { Telemetry } from "../platform/telemetry/telemetry.ts";
import { openMeaningSearch } from "../search/meaning-search.ts";
import { createVisitors } from "../web/visitors.ts";
import { createRateLimit } from "./rate-limits.ts";
import type { Settings } from "./settings.ts";

export interface Foundations {
  settings: Settings;
  site: Site;
  db: Database;
  key: SigningKey;
  network: Network;
  log: Logger;
  telemetry: Telemetry | undefined;
}

/** Everything that routes and jobs depend on. Each declares the part that it needs. */
export type Services = Awaited<ReturnType<typeof createServices>>;

export async function createServices(foundations: Foundations) {
  const { settings, site, db, key, log } = foundations;
  const { github, oidc, trustedIssuer } = settings;

  const tokens = createAccessTokens(db, key, site);
  const authenticator = createAuthenticator(
    db,
    tokens,
    trustedIssuer
      ? {
          issuer: trustedIssuer,
          audience: settings.trustedAudience ?? site.mcpUrl,
        }
      : undefined,
  );
  const recheckCredentials = authenticator.recheckAll;

  const grants =
    github &&
    createGitHubGrants({
      db,
      github,
      log,
      recheckCredentials,
      sealer: createSealer(
        settings.encryptionKey ??
          (await dataDirEncryptionKey(settings.dataDir)),
      ),
    });

  const cookieSecret = await sharedSecret(db, "cookie_secret");
  const publicFetch = createPublicFetch(foundations.network);

  const searchByMeaning =
    settings.embeddings &&
    (await openMeaningSearch(db, settings.embeddings, log));

  const exchanges = new WeakMap<Request, Exchange>();
  const exchangeOf = (request: Request): Exchange =>
    exchanges.get(request) as Exchange;
  const contextFor: ContextFor = (caller, request) => ({
    caller,
    address: exchangeOf(request).address,
    db,
    site,
    recheckCredentials,
    searchByMeaning,
    hasDatabases: settings.hasDatabases,
  });

  return {
    ...settings,
    db,
    site,
    key,
    log,
    telemetry: foundations.telemetry,
    tokens,
    authenticator,
    callerOf: bearerCallers(authenticator),
    grants,
    providers: [
      ...(github && grants ? [githubProvider(github, grants)] : []),
      ...(oidc ? [oidcProvider(oidc)] : []),
    ],
    cookieSecret,
    visitors: createVisitors(db, site, cookieSecret),
    throttles: settings.hasRateLimits ? createThrottles() : NO_THROTTLES,
    rateLimit: settings.hasRateLimits
      ? createRateLimit(settings.requestsPerMinute)
      : undefined,
    network: foundations.network,
    publicFetch,
    checkAssertion: createAssertionCheck(db, site, publicFetch),
    contextFor,
    exchangeOf,
    openExchange(request: Request, peer: string): Exchange {
      const forwardedFor = request.headers.get("x-forwarded-for");
      const address = clientAddress(
        peer,
        forwardedFor,
        settings.trustedProxies,
      );
      exchanges.set(request, { address, logged: {} });
      return exchangeOf(request);
    },
  };
}
