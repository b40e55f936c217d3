import type { Scope } from "../identity/scopes.ts";
import { signOutForm } from "../web/account-forms.ts";
import { type Html, html } from "../web/html.ts";
import { hidden, page } from "../web/page.ts";
import type { Visitor } from "../web/visitors.ts";
import type { AuthorizationRequest } from "./authorization-request.ts";
import { describeDestination } from "./redirect-uri.ts";

const MEANING: Record<Scope, string> = {
  "facts:read": "Read and search the facts in your projects",
  "facts:write": "Write, change and delete facts",
  "org:admin": "Manage your organisations and their members",
};

export function signInIntro({ client }: AuthorizationRequest): Html {
  return html`<p>Then you can connect <strong><bdi>${client.name}</bdi></strong>.</p>`;
}

/** `query` is the request as it arrived. It is checked again when the form returns. */
export function consentPage(
  visitor: Visitor,
  request: AuthorizationRequest,
  query: string,
): Response {
  const { place, isThisComputer } = describeDestination(request.redirectUri);

  return page(
    "Allow access?",
    html`
      <p><strong><bdi>${request.client.name}</bdi></strong> asks to use starlogz as you. It could:</p>
      <div class="panel">
        <ul>${request.scopes.map((scope) => html`<li>${MEANING[scope]}</li>`)}</ul>
      </div>
      <p>
        Access goes to <strong>${place}</strong>${isThisComputer && ", an application on this computer"}.
        Applications choose their own names, so allow it only if you just started this yourself.
      </p>
      <form method="post" action="/oauth2/consent">
        ${hidden("csrf", visitor.csrf)} ${hidden("request", query)}
        <div class="choices">
          <button class="primary" name="decision" value="allow">Allow</button>
          <button name="decision" value="deny">Deny</button>
        </div>
      </form>
      ${signOutForm(visitor, `/oauth2/authorize?${query}`, "Use another account")}`,
  );
}
