import { z } from "zod";
import type { User } from "../identity/accounts/users.ts";
import {
  endSession,
  SESSION_SECONDS,
  sessionUser,
  startSession,
} from "../identity/credentials/browser-sessions.ts";
import type { Database } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import { parseParameters } from "../platform/http.ts";
import { readBody } from "../platform/request-body.ts";
import { newSecret, sameSecret } from "../platform/secrets.ts";
import type { Site } from "../platform/site.ts";
import { signedCookie } from "./signed-cookie.ts";

const cookieClaims = z.object({
  csrf: z.string(),
  session: z.string().optional(),
});
type CookieClaims = z.output<typeof cookieClaims>;
type ResponseHeaders = Record<string, string>;

/** A browser, whether or not someone is signed in on it. */
export interface Visitor extends CookieClaims {
  user: User | undefined;
  /** To send with the page: gives a new browser its cookie. */
  headers: ResponseHeaders;
}

export interface Visitors {
  identify(request: Request): Promise<Visitor>;
  /** Reads a form, and refuses one that our own page did not send. */
  readForm(
    request: Request,
  ): Promise<{ visitor: Visitor; form: URLSearchParams }>;
  /** Who is signed in behind a request from our own script. A change needs the CSRF header. */
  scriptUser(request: Request): Promise<User | undefined>;
  signIn(
    visitor: Visitor,
    user: User,
    how: { method: string; address: string },
  ): Promise<ResponseHeaders>;
  signOut(visitor: Visitor): Promise<ResponseHeaders>;
}

export function createVisitors(
  db: Database,
  site: Site,
  secret: string,
): Visitors {
  const cookie = signedCookie(
    { site, secret },
    "session",
    SESSION_SECONDS,
    cookieClaims,
  );
  const setCookie = async (claims: CookieClaims): Promise<ResponseHeaders> => ({
    "set-cookie": await cookie.write(claims),
  });

  async function identify(request: Request): Promise<Visitor> {
    const claims = await cookie.read(request);
    if (!claims) {
      const csrf = newSecret();
      return { csrf, user: undefined, headers: await setCookie({ csrf }) };
    }
    const { session } = claims;
    const user = session ? await sessionUser(db, session) : undefined;
    return { ...claims, user, headers: {} };
  }

  /** A new CSRF token too: one that was known before must not outlive the change. */
  async function switchTo(
    visitor: Visitor,
    session?: string,
  ): Promise<ResponseHeaders> {
    if (visitor.session) await endSession(db, visitor.session);
    return setCookie({ csrf: newSecret(), session });
  }

  function assertFromOwnPage(
    request: Request,
    visitor: Visitor,
    token: string | null,
  ): void {
    const origin = request.headers.get("origin");
    if (origin && !site.isOwnOrigin(origin)) {
      throw new AppError(
        "forbidden",
        `This was not sent from ${site.url}. Open that address, or have the operator correct SERVER_URL.`,
      );
    }
    if (!sameSecret(token ?? "", visitor.csrf)) {
      throw new AppError(
        "forbidden",
        "This page has expired, or cookies are blocked. Reload it and try again.",
      );
    }
  }

  return {
    identify,

    async readForm(request) {
      const form = parseParameters(await readBody(request));
      const visitor = await identify(request);

      assertFromOwnPage(request, visitor, form.get("csrf"));
      return { visitor, form };
    },

    async scriptUser(request) {
      if (!request.headers.has("cookie")) return undefined;

      const visitor = await identify(request);
      if (visitor.user && request.method !== "GET") {
        assertFromOwnPage(
          request,
          visitor,
          request.headers.get("x-csrf-token"),
        );
      }
      return visitor.user;
    },

    signIn: async (visitor, user, how) =>
      switchTo(visitor, await startSession(db, user, how)),
    signOut: (visitor) => switchTo(visitor),
  };
}
