import { linkedIssuers } from "../identity/accounts/identities.ts";
import type { User } from "../identity/accounts/users.ts";
import { browserCaller } from "../identity/credentials/browser-sessions.ts";
import { listInvitations } from "../identity/teams/invitations.ts";
import { joinableOrganisations } from "../identity/teams/organisations.ts";
import { sql } from "../platform/sql.ts";
import { signOutForm } from "./account-forms.ts";
import { type AccountOptions, askToSignIn } from "./accounts.ts";
import { type Html, html } from "./html.ts";
import { describeInvitation } from "./joining.ts";
import { hidden, page } from "./page.ts";

export async function showAccount(
  options: AccountOptions,
  request: Request,
): Promise<Response> {
  const visitor = await options.visitors.identify(request);
  const { user, csrf } = visitor;
  if (!user) return askToSignIn(options, { visitor, next: "/account" });

  const offers = await offersTo(options, user, csrf);
  return page(
    "Your account",
    html`
      <p><a href="/">Back to the dashboard</a></p>
      ${offers.length > 0 && html`<h2>Waiting for you</h2>${offers}`}
      ${signOutForm(visitor, "/", "Sign out")}`,
  );
}

/** Invitations, organisations that are open to the user, and sign-ins to add. */
async function offersTo(
  { db, providers }: AccountOptions,
  user: User,
  csrf: string,
): Promise<Html[]> {
  const offer = (
    action: string,
    field: Html,
    text: Html,
    verb: string,
  ): Html => html`
    <form class="offer" method="post" action="${action}">
      ${hidden("csrf", csrf)} ${field} <p>${text}</p> <button>${verb}</button>
    </form>`;

  const invitations = await listInvitations(db, sql`i.invitee_id = ${user.id}`);
  const open = await joinableOrganisations(db, browserCaller(user));
  const linked = await linkedIssuers(db, user);
  return [
    ...invitations.map((one) =>
      offer(
        "/join",
        hidden("invitation", one.id),
        describeInvitation(one),
        "Accept",
      ),
    ),
    ...open.map(({ slug, role }) =>
      offer(
        "/join",
        hidden("org", slug),
        html`You may join <strong>${slug}</strong> as a ${role}.`,
        "Join",
      ),
    ),
    ...providers
      .filter(({ issuer }) => !linked.includes(issuer))
      .map(({ id, label }) =>
        offer(
          `/auth/${id}/start`,
          hidden("link", "yes"),
          html`Sign in to this account with ${label} too.`,
          "Connect",
        ),
      ),
  ];
}
