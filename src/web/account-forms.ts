import { MIN_PASSWORD } from "../identity/accounts/passwords.ts";
import type { Provider } from "../identity/providers/provider.ts";
import type { AppError } from "../platform/errors.ts";
import { errorInit } from "../platform/http.ts";
import { type Content, type Html, html } from "./html.ts";
import { hidden, page } from "./page.ts";
import type { Visitor } from "./visitors.ts";

export interface SignInMethods {
  hasPasswords: boolean;
  providers: readonly Provider[];
}

export interface AccountForm {
  visitor: Visitor;
  /** The path to continue at. */
  next: string;
  /** The secret that lets this person create an account. */
  invitation?: string | undefined;
  /** Why the person is asked to sign in. */
  intro?: Html;
  /** What they typed, and what was wrong with it. */
  name?: string;
  problem?: AppError;
}

const NEW_PASSWORD = html`
  <label for="password">Password <span class="hint">at least ${MIN_PASSWORD} characters</span></label>
  <input id="password" name="password" type="password" autocomplete="new-password" minlength="${MIN_PASSWORD}" required>`;

export function signInPage(
  methods: SignInMethods,
  form: AccountForm,
  maySignUp: boolean,
): Response {
  const passwordForm = html`
    <form method="post" action="/auth/signin">
      ${carried(form)} ${nameField(form, methods)}
      <label for="password">Password</label>
      <input id="password" name="password" type="password" autocomplete="current-password" required>
      <button class="primary">Sign in</button>
    </form>
    <p class="aside">${
      maySignUp
        ? html`New here? <a href="${linkTo("/auth/signup", form)}">Create an account</a>`
        : "No account yet? Ask the server's operator or a teammate for an invitation."
    }</p>`;
  return formPage("Sign in", form, waysIn(methods, form, passwordForm));
}

export function signUpPage(
  methods: SignInMethods,
  form: AccountForm,
  isFirst: boolean,
): Response {
  const passwordForm = html`
    <form method="post" action="/auth/signup">
      ${carried(form)} ${nameField(form, methods)} ${NEW_PASSWORD}
      <button class="primary">Create account</button>
    </form>
    <p class="aside">${
      isFirst
        ? "The account lives on this server only, and makes you its operator."
        : html`Have an account? <a href="${linkTo("/auth/signin", form)}">Sign in</a>`
    }</p>`;
  const title = isFirst ? "Create the first account" : "Create an account";
  return formPage(title, form, waysIn(methods, form, passwordForm));
}

export function newPasswordPage(form: AccountForm, link: string): Response {
  return formPage(
    "Choose a password",
    form,
    html`
      <p>For <strong>${form.name}</strong>. This signs the account out of every browser and client, and disconnects any sign-in that was added to it.</p>
      <form method="post" action="/auth/password">
        ${carried(form)} ${hidden("link", link)} ${NEW_PASSWORD}
        <button class="primary">Set password</button>
      </form>`,
  );
}

/** `label` is the text of a button that signs out and continues at `next`. */
export function signOutForm(
  visitor: Visitor,
  next: string,
  label: string,
): Html {
  return html`
    <form class="aside" method="post" action="/auth/signout">
      ${carried({ visitor, next })}
      Signed in as <strong>${visitor.user?.name}</strong>.
      <button class="link">${label}</button>
    </form>`;
}

export function carried({ visitor, next, invitation }: AccountForm): Html {
  return html`${hidden("csrf", visitor.csrf)} ${hidden("next", next)} ${hidden("invitation", invitation)}`;
}

function waysIn(
  { hasPasswords, providers }: SignInMethods,
  form: AccountForm,
  passwordForm: Html,
): Content {
  if (providers.length === 0 && !hasPasswords) {
    return html`<p>This server has no sign-in of its own. Your MCP client signs you in through your organisation's identity provider.</p>`;
  }
  return [
    providers.map(
      ({ id, label }) => html`
        <form method="post" action="/auth/${id}/start">
          ${carried(form)}
          <button class="${hasPasswords ? "" : "primary"}">Continue with ${label}</button>
        </form>`,
    ),
    hasPasswords && providers.length > 0 && html`<p class="divider">or</p>`,
    hasPasswords && passwordForm,
  ];
}

function formPage(title: string, form: AccountForm, body: Content): Response {
  const { intro, problem, visitor } = form;
  const { status, headers } = problem
    ? errorInit(problem)
    : { status: 200, headers: {} };
  return page(
    title,
    html`${intro}
      ${problem && html`<p class="problem" role="alert">${problem.message}</p>`}
      ${body}`,
    { status, headers: { ...headers, ...visitor.headers } },
  );
}

/** Below provider buttons, taking the focus would scroll them and the request out of view. */
function nameField({ name }: AccountForm, { providers }: SignInMethods): Html {
  return html`
    <label for="username">Username</label>
    <input id="username" name="username" value="${name}" autocomplete="username" autocapitalize="none" spellcheck="false" maxlength="64" required ${providers.length === 0 && "autofocus"}>`;
}

function linkTo(path: string, { next, invitation }: AccountForm): string {
  const query = new URLSearchParams({
    next,
    ...(invitation && { invitation }),
  });
  return `${path}?${query}`;
}
