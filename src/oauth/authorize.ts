import { parseParameters, queryOf, redirect } from "../platform/http.ts";
import type { Site } from "../platform/site.ts";
import { type AccountOptions, askToSignIn } from "../web/accounts.ts";
import {
  type AuthorizationRequest,
  checkRequest,
  identifyRequester,
  type Requester,
} from "./authorization-request.ts";
import { issueCode } from "./codes.ts";
import { consentPage, signInIntro } from "./consent-page.ts";
import { OAuthError } from "./errors.ts";

export interface AuthorizeOptions extends AccountOptions {
  site: Site;
}

/** Consent is asked every time: anyone can register a client under any name. */
export function authorize(
  options: AuthorizeOptions,
  request: Request,
): Promise<Response> {
  const query = queryOf(request);

  return withRequest(options, query, async (asked) => {
    const visitor = await options.visitors.identify(request);
    if (visitor.user) return consentPage(visitor, asked, query.toString());

    const next = `/oauth2/authorize?${query}`;
    return askToSignIn(options, { visitor, next, intro: signInIntro(asked) });
  });
}

export async function decide(
  options: AuthorizeOptions,
  request: Request,
): Promise<Response> {
  const { visitor, form } = await options.visitors.readForm(request);
  const query = parseParameters(form.get("request") ?? "");

  return withRequest(options, query, async (asked) => {
    if (!visitor.user) return redirect(`/oauth2/authorize?${query}`);
    if (form.get("decision") !== "allow") {
      throw new OAuthError("access_denied", "The user did not allow access.");
    }

    const code = await issueCode(options.db, asked, {
      userId: visitor.user.id,
      scopes: asked.scopes,
      projectId: null,
    });
    return answer(options, asked, { code });
  });
}

/** Runs `step` on a checked request, and sends protocol errors to the client. */
async function withRequest(
  options: AuthorizeOptions,
  query: URLSearchParams,
  step: (request: AuthorizationRequest) => Promise<Response>,
): Promise<Response> {
  const requester = await identifyRequester(options.db, query);
  try {
    return await step(checkRequest(requester, query, options.site));
  } catch (error) {
    if (!(error instanceof OAuthError)) throw error;
    return answer(options, requester, {
      error: error.code,
      error_description: error.message,
    });
  }
}

function answer(
  { site }: AuthorizeOptions,
  { redirectUri, state }: Requester,
  result: Record<string, string>,
): Response {
  const query = new URLSearchParams({
    ...result,
    ...(state && { state }),
    iss: site.url,
  });
  return redirect(
    `${redirectUri}${redirectUri.includes("?") ? "&" : "?"}${query}`,
  );
}
