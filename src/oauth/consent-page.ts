import type { Project } from "../identity/project-access.ts";
import type { Scope } from "../identity/scopes.ts";
import { signOutForm } from "../web/account-forms.ts";
import { type Html, html } from "../web/html.ts";
import { hidden, page } from "../web/page.ts";
import type { Visitor } from "../web/visitors.ts";
import type { AuthorizationRequest } from "./authorization-request.ts";
import { describeDestination } from "./redirect-uri.ts";

const MEANING: Record<Scope, string> = {
  "facts:read": "Read and search facts",
  "facts:write": "Write, change and delete facts",
  "org:admin": "Manage your teams, API keys and connected clients",
  "databases:read": "See workspaces and tenants, and search tenants' data",
  "databases:write":
    "Change schemas, deploy them, and read and change tenants' data",
};

/** Says who is asking for what. It is shown before any hop to a sign-in provider too. */
export function describeRequest(request: AuthorizationRequest): Html {
  const { client, scopes, redirectUri } = request;
  const { place, isThisComputer } = describeDestination(redirectUri);
  const publisher = client.fetchedAt && new URL(client.id).host;

  return html`
    <p><strong><bdi>${client.name}</bdi></strong>${
      publisher ? html`, published by <strong>${publisher}</strong>,` : ""
    } asks to use starlogz as you:</p>
    <div class="panel">
      <ul>${scopes.map((scope) => html`<li>${MEANING[scope]}</li>`)}</ul>
    </div>
    <p>
      Access goes to <strong>${place}</strong>${isThisComputer && ", an application on this computer"}.
      Go on only if you just started this yourself.
    </p>`;
}

function projectChoice(
  { needsProject }: AuthorizationRequest,
  projects: Project[],
): Html | false {
  if (projects.length === 0) {
    return (
      needsProject &&
      html`
      <label for="new_project">Name of your first project</label>
      <input id="new_project" name="new_project" value="My Project" maxlength="200" required>`
    );
  }

  return html`
    <label for="project">${needsProject ? "Project" : "Projects"}</label>
    <select id="project" name="project">
      ${!needsProject && html`<option value="">All of mine, and new ones</option>`}
      ${projects.map(({ id, reference }) => html`<option value="${id}">Only ${reference}</option>`)}
    </select>`;
}

/** `query` is the request as it arrived. It is checked again when the form returns. */
export function consentPage(
  visitor: Visitor,
  request: AuthorizationRequest,
  query: string,
  projects: Project[],
): Response {
  const readOnlyChoice = html`
    <label class="check"><input type="checkbox" name="read_only"> Let it read only</label>`;

  return page(
    "Allow access?",
    html`
      ${describeRequest(request)}
      <form method="post" action="/oauth2/consent">
        ${hidden("csrf", visitor.csrf)} ${hidden("request", query)}
        ${projectChoice(request, projects)}
        ${request.scopes.some((scope) => !scope.endsWith(":read")) && readOnlyChoice}
        <div class="choices">
          <button class="primary" name="decision" value="allow">Allow</button>
          <button name="decision" value="deny">Deny</button>
        </div>
      </form>
      ${signOutForm(visitor, `/oauth2/authorize?${query}`, "Use another account")}`,
  );
}
