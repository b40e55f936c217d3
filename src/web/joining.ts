import { browserCaller } from "../identity/credentials/browser-sessions.ts";
import type { ContextFor } from "../identity/operation.ts";
import { invitationAccept } from "../identity/operations/invitations.ts";
import { orgJoin } from "../identity/operations/organisations.ts";
import {
  findInvitation,
  type Invitation,
} from "../identity/teams/invitations.ts";
import { AppError } from "../platform/errors.ts";
import { queryOf, redirect } from "../platform/http.ts";
import { signOutForm } from "./account-forms.ts";
import { type AccountOptions, askToSignIn, askToSignUp } from "./accounts.ts";
import { type Html, html } from "./html.ts";
import { hidden, page } from "./page.ts";

export interface JoiningOptions extends AccountOptions {
  contextFor: ContextFor;
}

export function describeInvitation(invitation: Invitation): Html {
  const { invitedBy, organisation, project, role } = invitation;
  const place = project ? `${organisation}/${project}` : organisation;
  return html`<strong>${invitedBy}</strong> invites you to <strong>${place}</strong> as ${role === "admin" ? "an" : "a"} ${role}.`;
}

/** Opening the link changes nothing: link previews open it too. */
export async function showInvitation(
  options: JoiningOptions,
  request: Request,
): Promise<Response> {
  const secret = queryOf(request).get("invitation") ?? "";
  const invitation = await findInvitation(options.db, secret);
  if (!invitation) {
    throw new AppError(
      "not_found",
      "This invitation has expired or was used. Ask for a new one.",
    );
  }

  const visitor = await options.visitors.identify(request);
  const next = `/join?invitation=${secret}`;
  const intro = html`<p>${describeInvitation(invitation)}</p>`;
  if (!visitor.user) {
    return invitation.inviteeId
      ? askToSignIn(options, { visitor, next, intro })
      : askToSignUp(options, { visitor, next, intro, invitation: secret });
  }

  return page(
    "Join the team?",
    html`${intro}
      <p>Its members will see the facts that you and your agents write there.</p>
      <form method="post" action="/join">
        ${hidden("csrf", visitor.csrf)} ${hidden("invitation", secret)}
        <button class="primary">Accept</button>
      </form>
      ${signOutForm(visitor, next, "Use another account")}`,
  );
}

export async function submitJoin(
  { visitors, contextFor }: JoiningOptions,
  request: Request,
): Promise<Response> {
  const { visitor, form } = await visitors.readForm(request);
  if (!visitor.user) return redirect("/");

  const context = contextFor(browserCaller(visitor.user), request);
  await (form.has("org")
    ? orgJoin.call(context, { org: form.get("org") })
    : invitationAccept.call(context, { invitation: form.get("invitation") }));
  return redirect("/");
}
