import { jwt } from "@elysiajs/jwt";
import { z } from "zod";
import {
  endSession,
  SESSION_SECONDS,
  sessionUser,
  startSession,
} from "../identity/browser-sessions.ts";
import type { User } from "../identity/users.ts";
import type { Queryable } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import { parseParameters, readBody } from "../platform/http.ts";
import { sharedSecret } from "../platform/installation.ts";
import { newSecret, sameSecret } from "../platform/secrets.ts";
import type { Site } from "../platform/site.ts";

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
  signIn(visitor: Visitor, user: User): Promise<ResponseHeaders>;
  signOut(visitor: Visitor): Promise<ResponseHeaders>;
}

export async function openVisitors(
  db: Queryable,
  site: Site,
): Promise<Visitors> {
  const secret = await sharedSecret(db, "cookie_secret");
  const signer = jwt({ secret, exp: `${SESSION_SECONDS}s` }).decorator.jwt;

  // Cookies ignore ports, so two local servers need different names.
  const { protocol, port } = new URL(site.url);
  const isSecure = protocol === "https:";
  const name = `${isSecure ? "__Host-" : ""}starlogz${port}`;
  const attributes = `Path=/; Max-Age=${SESSION_SECONDS}; HttpOnly; SameSite=Lax${isSecure ? "; Secure" : ""}`;

  async function setCookie(claims: CookieClaims): Promise<ResponseHeaders> {
    const value = await signer.sign(claims);
    return { "set-cookie": `${name}=${value}; ${attributes}` };
  }

  async function identify(request: Request): Promise<Visitor> {
    const cookie = (request.headers.get("cookie") ?? "")
      .split(/; */)
      .find((pair) => pair.startsWith(`${name}=`))
      ?.slice(name.length + 1);
    const { data: claims } = cookieClaims.safeParse(
      await signer.verify(cookie),
    );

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
    user: User | undefined,
  ): Promise<ResponseHeaders> {
    if (visitor.session) await endSession(db, visitor.session);
    const session = user && (await startSession(db, user));
    return setCookie({ csrf: newSecret(), session });
  }

  return {
    identify,

    async readForm(request) {
      const form = parseParameters(await readBody(request));
      const visitor = await identify(request);

      const origin = request.headers.get("origin");
      if (origin && !site.isOwnOrigin(origin)) {
        throw new AppError(
          "forbidden",
          `This form was not sent from ${site.url}. Open that address, or have the operator correct SERVER_URL.`,
        );
      }
      if (!sameSecret(form.get("csrf") ?? "", visitor.csrf)) {
        throw new AppError(
          "forbidden",
          "This page has expired, or cookies are blocked. Go back, reload it and try again.",
        );
      }
      return { visitor, form };
    },

    signIn: switchTo,
    signOut: (visitor) => switchTo(visitor, undefined),
  };
}
