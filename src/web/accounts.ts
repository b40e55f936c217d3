import {
  passwordLinkUser,
  resetPassword,
} from "../identity/accounts/password-reset.ts";
import { checkPassword } from "../identity/accounts/passwords.ts";
import {
  assertMaySignUp,
  hasOperator,
  type SignUpRule,
  signUpWithPassword,
} from "../identity/accounts/sign-up.ts";
import type { Throttles } from "../identity/accounts/throttles.ts";
import type { User } from "../identity/accounts/users.ts";
import type { Authenticator } from "../identity/credentials/authenticator.ts";
import type { Database } from "../platform/database.ts";
import { AppError } from "../platform/errors.ts";
import { type ExchangeOf, queryOf, redirect } from "../platform/http.ts";
import {
  type AccountForm,
  newPasswordPage,
  type SignInMethods,
  signInPage,
  signUpPage,
} from "./account-forms.ts";
import type { Visitors } from "./visitors.ts";

export interface AccountOptions extends SignInMethods {
  db: Database;
  visitors: Visitors;
  signUpRule: SignUpRule;
  throttles: Throttles;
  authenticator: Authenticator;
  exchangeOf: ExchangeOf;
}

/** The sign-in form, or on a new open server the form for its first account. */
export async function askToSignIn(
  options: AccountOptions,
  form: AccountForm,
): Promise<Response> {
  const { isOpen } = options.signUpRule;
  return isOpen && !form.problem && !(await hasOperator(options.db))
    ? signUpPage(options, form, true)
    : signInPage(options, form, isOpen || Boolean(form.invitation));
}

export async function askToSignUp(
  options: AccountOptions,
  form: AccountForm,
): Promise<Response> {
  return signUpPage(options, form, !(await hasOperator(options.db)));
}

export async function showSignIn(
  options: AccountOptions,
  request: Request,
): Promise<Response> {
  const visitor = await options.visitors.identify(request);
  const form = { visitor, ...carriedIn(queryOf(request)) };
  return visitor.user ? redirect(form.next) : askToSignIn(options, form);
}

export async function showSignUp(
  options: AccountOptions,
  request: Request,
): Promise<Response> {
  const visitor = await options.visitors.identify(request);
  const form = { visitor, ...carriedIn(queryOf(request)) };
  await assertMaySignUp(options.db, options.signUpRule, form);
  return askToSignUp(options, form);
}

export async function showNewPassword(
  options: AccountOptions,
  request: Request,
): Promise<Response> {
  assertHasPasswords(options);
  const link = queryOf(request).get("link") ?? "";
  const { name } = await passwordLinkUser(options.db, link);
  const visitor = await options.visitors.identify(request);
  return newPasswordPage({ visitor, next: "/", name }, link);
}

export function submitSignIn(
  options: AccountOptions,
  request: Request,
): Promise<Response> {
  return submit(options, request, {
    attempt: ({ name, password, address }) =>
      options.throttles.guess(name, address, () =>
        checkPassword(options.db, { address }, name, password),
      ),
    retry: (form) => askToSignIn(options, form),
  });
}

export function submitSignUp(
  options: AccountOptions,
  request: Request,
): Promise<Response> {
  return submit(options, request, {
    attempt({ address, ...typed }) {
      options.throttles.signUp(address);
      return signUpWithPassword(
        options.db,
        { address },
        options.signUpRule,
        typed,
      );
    },
    retry: (form) => askToSignUp(options, form),
  });
}

export function submitNewPassword(
  options: AccountOptions,
  request: Request,
): Promise<Response> {
  const { db, authenticator } = options;
  return submit(options, request, {
    async attempt({ link, password, address }) {
      const user = await resetPassword(db, { address }, link, password);
      authenticator.recheckAll();
      return user;
    },
    async retry(form, { link }) {
      const { name } = await passwordLinkUser(db, link);
      return newPasswordPage({ ...form, name }, link);
    },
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
  link: string;
  address: string;
}

/** Signs in whoever `attempt` returns, or shows the form again with the problem. */
async function submit(
  options: AccountOptions,
  request: Request,
  steps: {
    attempt(typed: Typed): Promise<User>;
    retry(form: AccountForm, typed: Typed): Promise<Response>;
  },
): Promise<Response> {
  assertHasPasswords(options);
  const { visitor, form } = await options.visitors.readForm(request);
  const { next, invitation } = carriedIn(form);
  const { address } = options.exchangeOf(request);
  const name = form.get("username") ?? "";
  const password = form.get("password") ?? "";
  const typed = {
    name,
    password,
    invitation,
    link: form.get("link") ?? "",
    address,
  };

  try {
    const user = await steps.attempt(typed);
    const how = { method: "password", address };
    return redirect(next, await options.visitors.signIn(visitor, user, how));
  } catch (problem) {
    if (!(problem instanceof AppError)) throw problem;
    return steps.retry({ visitor, next, invitation, name, problem }, typed);
  }
}

function assertHasPasswords({ hasPasswords }: SignInMethods): void {
  if (hasPasswords) return;
  throw new AppError("forbidden", "Passwords are switched off on this server.");
}

/** What the account forms pass along from one step to the next. */
export function carriedIn(parameters: URLSearchParams): {
  next: string;
  invitation: string | undefined;
} {
  return {
    next: nextPath(parameters),
    invitation: parameters.get("invitation") || undefined,
  };
}

/** Only ever a path on this server, so that signing in cannot lead elsewhere. */
export function nextPath(parameters: URLSearchParams): string {
  const next = parameters.get("next") ?? "";
  return /^\/(?![/\\])[!-~]*$/.test(next) ? next : "/";
}
