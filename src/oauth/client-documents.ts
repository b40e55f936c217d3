import type { Throttles } from "../identity/accounts/throttles.ts";
import type { Queryable } from "../platform/database.ts";
import { AppError, reasonOf } from "../platform/errors.ts";
import { type ExchangeOf, parseJson } from "../platform/http.ts";
import type { Fetched, PublicFetch } from "../platform/public-fetch.ts";
import { parseClientMetadata } from "./client-metadata.ts";
import { type Client, saveClient, storedClient } from "./clients.ts";
import { OAuthError } from "./errors.ts";

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
/** How long the last good copy stands in while the client's host fails. */
const KEEP_COPY_MS = 7 * 24 * HOUR;

export interface ClientOptions {
  db: Queryable;
  publicFetch: PublicFetch;
  throttles: Throttles;
  exchangeOf: ExchangeOf;
}

/** Finds a registered client, or one whose id is the URL of its metadata document. */
export async function requireClient(
  options: ClientOptions,
  request: Request,
  id: string,
): Promise<Client> {
  const stored = await storedClient(options.db, id);
  if (stored && !(stored.freshUntil && stored.freshUntil <= new Date())) {
    return stored;
  }
  if (!isDocumentUrl(id)) {
    throw new OAuthError(
      "invalid_client",
      "This server does not know the application. Remove the server from it, or clear its sign-in, then connect again.",
    );
  }

  if (!stored) options.throttles.newClient(options.exchangeOf(request).address);
  const client = await options.publicFetch(id).then(
    (fetched) => fromAnswer(id, stored, fetched),
    (error) => lastGoodCopy(id, stored, reasonOf(error)),
  );
  await saveClient(options.db, client);
  return client;
}

/** An https URL with a path, already in its normal form: no dot segments or fragment. */
function isDocumentUrl(id: string): boolean {
  const url = URL.parse(id);
  return (
    id.length <= 500 &&
    url?.protocol === "https:" &&
    url.pathname !== "/" &&
    id === url.origin + url.pathname + url.search
  );
}

function fromAnswer(
  id: string,
  stored: Client | undefined,
  fetched: Fetched,
): Client {
  const { status, body } = fetched;
  if (status !== 200) {
    return lastGoodCopy(id, stored, `it answered HTTP ${status}`, status);
  }
  // A maintenance or bot-check page can come with HTTP 200.
  return parseJson(body) === undefined
    ? lastGoodCopy(id, stored, "it is not JSON")
    : fromDocument(id, fetched);
}

function fromDocument(id: string, { body, cacheControl }: Fetched): Client {
  const refuse = (problem: string): never => {
    throw new OAuthError(
      "invalid_client",
      `The document at ${id} is wrong: ${problem}`,
    );
  };

  let parsed: ReturnType<typeof parseClientMetadata>;
  try {
    parsed = parseClientMetadata(body);
  } catch (error) {
    return refuse(reasonOf(error));
  }
  const { statedId, ...metadata } = parsed;
  if (statedId !== id) refuse("its client_id is not its own URL.");

  const authMethods = metadata.authMethods.filter(
    (m) => !m.startsWith("client_secret"),
  );
  if (authMethods.length === 0)
    refuse("a public document cannot use a client secret.");

  return {
    ...metadata,
    id,
    authMethods,
    secretHash: null,
    fetchedAt: new Date(),
    freshUntil: new Date(Date.now() + freshFor(cacheControl)),
  };
}

function freshFor(cacheControl: string): number {
  const maxAge = /no-store|no-cache/i.test(cacheControl)
    ? "0"
    : /(?:^|[\s,])max-age=(\d+)/i.exec(cacheControl)?.[1];
  const asked = maxAge === undefined ? HOUR : Number(maxAge) * 1000;
  return Math.min(24 * HOUR, Math.max(5 * MINUTE, asked));
}

function lastGoodCopy(
  id: string,
  stored: Client | undefined,
  reason: string,
  status?: number,
): Client {
  const message = `Cannot read the application's document at ${id}: ${reason}.`;
  const isWithdrawn = status === 404 || status === 410;
  if (!stored?.fetchedAt || isWithdrawn) {
    throw new OAuthError("invalid_client", message);
  }
  // Not `invalid_client`, which would make a signed-in client drop its tokens.
  if (Date.now() - stored.fetchedAt.getTime() > KEEP_COPY_MS) {
    throw new AppError("unavailable", message, { retryAfter: 60 });
  }
  return { ...stored, freshUntil: new Date(Date.now() + MINUTE) };
}
