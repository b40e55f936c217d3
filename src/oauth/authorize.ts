import { slugOfNewProject } from "../facts/operations/project-lifecycle.ts";
import type { Caller } from "../identity/caller.ts";
import { browserCaller } from "../identity/credentials/browser-sessions.ts";
import { listProjects } from "../identity/project-access.ts";
import { ensureProject } from "../identity/projects.ts";
import { knownScopes, readScopeFor } from "../identity/scopes.ts";
import { AppError } from "../platform/errors.ts";
import { parseParameters, queryOf, redirect } from "../platform/http.ts";
import type { Site } from "../platform/site.ts";
import { type AccountOptions, askToSignIn } from "../web/accounts.ts";
import {
  type AuthorizationRequest,
  checkRequest,
  identifyRequester,
  type Requester,
} from "./authorization-request.ts";
import type { ClientOptions } from "./client-documents.ts";
import { issueCode } from "./codes.ts";
import { consentPage, describeRequest } from "./consent-page.ts";
import { OAuthError } from "./errors.ts";

export interface AuthorizeOptions
  extends AccountOptions,
    Omit<ClientOptions, "db"> {
  site: Site;
  hasDatabases: boolean;
  sendsIss: boolean;
}

/** Consent is asked every time: anyone can register a client under any name. */
export function authorize(
  options: AuthorizeOptions,
  request: Request,
): Promise<Response> {
  const query = queryOf(request);

  return withRequest(options, request, query, async (asked) => {
    const visitor = await options.visitors.identify(request);
    if (visitor.user) {
      const projects = await listProjects(
        options.db,
        browserCaller(visitor.user),
      );
      return consentPage(visitor, asked, query.toString(), projects);
    }

    const next = `/oauth2/authorize?${query}`;
    return askToSignIn(options, {
      visitor,
      next,
      intro: describeRequest(asked),
    });
  });
}

export async function decide(
  options: AuthorizeOptions,
  request: Request,
): Promise<Response> {
  const { visitor, form } = await options.visitors.readForm(request);
  const query = parseParameters(form.get("request") ?? "");

  return withRequest(options, request, query, async (asked) => {
    if (!visitor.user) return redirect(`/oauth2/authorize?${query}`);
    if (form.get("decision") !== "allow") {
      throw new OAuthError("access_denied", "The user did not allow access.");
    }

    const caller = browserCaller(visitor.user);
    const { address } = options.exchangeOf(request);
    const code = await issueCode(options.db, { caller, address }, asked, {
      userId: caller.userId,
      scopes: form.has("read_only")
        ? knownScopes(asked.scopes.map(readScopeFor))
        : asked.scopes,
      projectId: await chosenProject(options, caller, asked, form),
    });
    return answer(options, asked, { code });
  });
}

async function chosenProject(
  { db }: AuthorizeOptions,
  caller: Caller,
  { needsProject }: AuthorizationRequest,
  form: URLSearchParams,
): Promise<string | null> {
  const id = form.get("project");
  if (!id && !needsProject) return null;
  if (!id) {
    const name = form.get("new_project")?.trim();
    if (!name)
      throw new AppError("bad_request", "Go back and choose a project.");
    const wanted = {
      organisation: caller.userName,
      slug: slugOfNewProject(name),
    };
    return (await ensureProject(db, caller, wanted, name)).project.id;
  }

  if ((await listProjects(db, caller)).some((project) => project.id === id))
    return id;
  throw new AppError(
    "not_found",
    "That project is no longer yours. Go back and reload the page.",
  );
}

/** Runs `step` on a checked request, and sends protocol errors to the client. */
async function withRequest(
  options: AuthorizeOptions,
  request: Request,
  query: URLSearchParams,
  step: (request: AuthorizationRequest) => Promise<Response>,
): Promise<Response> {
  const requester = await identifyRequester(options, request, query);
  try {
    return await step(checkRequest(requester, query, options));
  } catch (error) {
    if (!(error instanceof OAuthError)) throw error;
    return answer(options, requester, {
      error: error.code,
      error_description: error.message,
    });
  }
}

function answer(
  { site, sendsIss }: AuthorizeOptions,
  { redirectUri, state }: Requester,
  result: Record<string, string>,
): Response {
  const query = new URLSearchParams({
    ...result,
    ...(state && { state }),
    ...(sendsIss && { iss: site.url }),
  });
  return redirect(
    `${redirectUri}${redirectUri.includes("?") ? "&" : "?"}${query}`,
  );
}
