import { MIN_PASSWORD } from "../identity/passwords.ts";
import type { AppError } from "../platform/errors.ts";
import { HTTP_STATUS } from "../platform/http.ts";
import { type Content, type Html, html } from "./html.ts";
import { hidden, page } from "./page.ts";
import type { Visitor } from "./visitors.ts";

export interface AccountForm {
  visitor: Visitor;
  /** The path to continue at. */
  next: string;
  /** Why the person is asked to sign in. */
  intro?: Html;
  /** What they typed, and what was wrong with it. */
  name?: string;
  problem?: AppError;
}

export function signInPage(form: AccountForm, maySignUp: boolean): Response {
  return formPage(
    "Sign in",
    form,
    html`
      <form method="post" action="/auth/signin">
        ${nameField(form)}
        <label for="password">Password</label>
        <input id="password" name="password" type="password" autocomplete="current-password" required>
        <button class="primary">Sign in</button>
      </form>
      <p class="aside">${
        maySignUp
          ? html`New here? <a href="${withNext("/auth/signup", form)}">Create an account</a>`
          : "No account yet? Ask the server's operator for an invitation."
      }</p>`,
  );
}

export function signUpPage(
  form: AccountForm,
  { isFirst, invitation }: { isFirst: boolean; invitation?: string },
): Response {
  return formPage(
    isFirst ? "Create the first account" : "Create an account",
    form,
    html`
      <form method="post" action="/auth/signup">
        ${hidden("invitation", invitation)}
        ${nameField(form)}
        <label for="password">Password <span class="hint">at least ${MIN_PASSWORD} characters</span></label>
        <input id="password" name="password" type="password" autocomplete="new-password" minlength="${MIN_PASSWORD}" required>
        <button class="primary">Create account</button>
      </form>
      <p class="aside">${
        isFirst
          ? "The account lives on this server only, and makes you its operator."
          : html`Have an account? <a href="${withNext("/auth/signin", form)}">Sign in</a>`
      }</p>`,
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
      ${hidden("csrf", visitor.csrf)} ${hidden("next", next)}
      Signed in as <strong>${visitor.user?.name}</strong>.
      <button class="link">${label}</button>
    </form>`;
}

function formPage(title: string, form: AccountForm, body: Content): Response {
  const { intro, problem, visitor } = form;
  return page(
    title,
    html`${intro}
      ${problem && html`<p class="problem" role="alert">${problem.message}</p>`}
      ${body}`,
    { status: problem && HTTP_STATUS[problem.code], headers: visitor.headers },
  );
}

function nameField({ visitor, next, name }: AccountForm): Html {
  return html`
    ${hidden("csrf", visitor.csrf)} ${hidden("next", next)}
    <label for="username">Username</label>
    <input id="username" name="username" value="${name}" autocomplete="username" autocapitalize="none" spellcheck="false" maxlength="64" required autofocus>`;
}

function withNext(path: string, { next }: AccountForm): string {
  return next === "/" ? path : `${path}?${new URLSearchParams({ next })}`;
}
