import { checkPassword } from "../identity/passwords.ts";
import {
  assertMaySignUp,
  hasOperator,
  type SignUpRule,
  signUp,
} from "../identity/sign-up.ts";
import type { User } from "../identity/users.ts";
import type { Database } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import { queryOf, redirect } from "../platform/http.ts";
import { type AccountForm, signInPage, signUpPage } from "./account-forms.ts";
import type { Visitors } from "./visitors.ts";

export interface AccountOptions {
  db: Database;
  visitors: Visitors;
  signUpRule: SignUpRule;
}

/** The sign-in form, or on a new open server the form for its first account. */
export async function askToSignIn(
  { db, signUpRule }: AccountOptions,
  form: AccountForm,
): Promise<Response> {
  const isOpen = signUpRule === "open";
  return isOpen && !(await hasOperator(db))
    ? signUpPage(form, { isFirst: true })
    : signInPage(form, isOpen);
}

export async function showSignIn(
  options: AccountOptions,
  request: Request,
): Promise<Response> {
  const visitor = await options.visitors.identify(request);
  const next = nextPath(queryOf(request));
  return visitor.user
    ? redirect(next)
    : askToSignIn(options, { visitor, next });
}

export async function showSignUp(
  { db, visitors, signUpRule }: AccountOptions,
  request: Request,
): Promise<Response> {
  const query = queryOf(request);
  const invitation = query.get("invitation") ?? undefined;
  await assertMaySignUp(db, signUpRule, invitation);

  const form = {
    visitor: await visitors.identify(request),
    next: nextPath(query),
  };
  return signUpPage(form, { isFirst: !(await hasOperator(db)), invitation });
}

export function submitSignIn(
  { db, visitors, signUpRule }: AccountOptions,
  request: Request,
): Promise<Response> {
  return submit(visitors, request, {
    attempt: ({ name, password }) => checkPassword(db, name, password),
    retry: async (form) => signInPage(form, signUpRule === "open"),
  });
}

export function submitSignUp(
  { db, visitors, signUpRule }: AccountOptions,
  request: Request,
): Promise<Response> {
  return submit(visitors, request, {
    attempt: (typed) => signUp(db, signUpRule, typed),
    retry: async (form, { invitation }) =>
      signUpPage(form, { isFirst: !(await hasOperator(db)), invitation }),
  });
}

export async function submitSignOut(
  { visitors }: AccountOptions,
  request: Request,
): Promise<Response> {
  const { visitor, form } = await visitors.readForm(request);
  return redirect(nextPath(form), await visitors.signOut(visitor));
}

interface Typed {
  name: string;
  password: string;
  invitation: string | undefined;
}

/** Signs in whoever `attempt` returns, or shows the form again with the problem. */
async function submit(
  visitors: Visitors,
  request: Request,
  steps: {
    attempt(typed: Typed): Promise<User>;
    retry(form: AccountForm, typed: Typed): Promise<Response>;
  },
): Promise<Response> {
  const { visitor, form } = await visitors.readForm(request);
  const next = nextPath(form);
  const typed = {
    name: form.get("username") ?? "",
    password: form.get("password") ?? "",
    invitation: form.get("invitation") ?? undefined,
  };

  try {
    const user = await steps.attempt(typed);
    return redirect(next, await visitors.signIn(visitor, user));
  } catch (problem) {
    if (!(problem instanceof AppError)) throw problem;
    return steps.retry({ visitor, next, name: typed.name, problem }, typed);
  }
}

/** Only ever a path on this server, so that signing in cannot lead elsewhere. */
export function nextPath(parameters: URLSearchParams): string {
  const next = parameters.get("next") ?? "";
  return /^\/(?![/\\])[!-~]*$/.test(next) ? next : "/";
}
