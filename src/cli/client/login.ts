import { setTimeout as sleep } from "node:timers/promises";
import { auth } from "@modelcontextprotocol/sdk/client/auth.js";
import type { Command } from "commander";
import open from "open";
import { whoami } from "../../identity/operations/whoami.ts";
import { everydayScopes, SCOPES } from "../../identity/scopes.ts";
import { AppError, isAppError } from "../../platform/errors.ts";
import { queryOf } from "../../platform/http.ts";
import { listen } from "../../platform/listen.ts";
import { newSecret, sameSecret } from "../../platform/secrets.ts";
import {
  advise,
  type ClientFlags,
  clientCommand,
  show,
} from "./client-command.ts";
import { reaching, serverUrl, signedInFetch } from "./connection.ts";
import { connect } from "./remote.ts";
import { authProvider, type SignIn, signInFile } from "./saved-sign-in.ts";

const PATIENCE_MS = 10 * 60_000;

export function addLogin(program: Command): void {
  clientCommand(
    program,
    "login",
    "sign in through the browser, and remember it",
  )
    .option("--databases", "also ask to use tenant databases")
    .option("--admin", "ask for that, and to manage teams and API keys")
    .option("--no-browser", "print the address instead of opening it")
    .action(login);
  program
    .command("logout")
    .description("end and forget the saved sign-in")
    .action(logout);
  clientCommand(program, "whoami", "show who you are signed in as").action(
    showCaller,
  );
}

async function login(
  flags: ClientFlags & {
    admin?: boolean;
    databases?: boolean;
    browser: boolean;
  },
): Promise<void> {
  const url = serverUrl();
  const state = newSecret();
  const answer = Promise.withResolvers<URLSearchParams>();
  const giveUp = setTimeout(
    () =>
      answer.reject(
        new AppError("unauthorized", "Nobody signed in within ten minutes."),
      ),
    PATIENCE_MS,
  );

  const listener = await listen(
    { host: "127.0.0.1", port: 0 },
    async (request) => {
      const query = queryOf(request);
      if (!sameSecret(query.get("state") ?? "", state))
        return new Response(null, { status: 404 });

      answer.resolve(query);
      const text = query.has("code")
        ? "The command line is signed in. You can close this tab."
        : "Access was not allowed.";
      return new Response(text, {
        headers: { "content-type": "text/plain; charset=utf-8" },
      });
    },
  );

  // The earlier sign-in stays until this one has worked.
  let signIn: SignIn = {};
  const provider = authProvider(
    url,
    {
      read: () => signIn,
      write(next) {
        signIn = next;
      },
    },
    {
      redirectUrl: `http://127.0.0.1:${listener.port}/callback`,
      state,
      open({ href }) {
        advise(
          `Sign in at this address, in a browser on this computer:\n\n  ${href}\n`,
        );
        if (flags.browser && /^https?:/.test(href)) open(href).catch(() => {});
      },
    },
  );

  try {
    const scope = (
      flags.admin ? SCOPES : everydayScopes(Boolean(flags.databases))
    ).join(" ");
    const request = { serverUrl: `${url}/mcp`, scope, fetchFn: reaching(url) };
    await auth(provider, request);

    const query = await answer.promise;
    const authorizationCode = query.get("code");
    if (!authorizationCode) {
      throw new AppError(
        "unauthorized",
        query.get("error_description") ?? "Access was not allowed.",
      );
    }
    await auth(provider, { ...request, authorizationCode });
  } finally {
    clearTimeout(giveUp);
    // The browser gets its answer first, but an idle connection must not hold us.
    await Promise.race([listener.drain(), sleep(1_000)]);
    await listener.close();
  }

  signInFile(url).write(signIn);
  advise(
    Boolean(process.env.STARLOGZ_TOKEN) &&
      "STARLOGZ_TOKEN is set, and is used instead of this sign-in.",
  );
  advise(
    flags.databases &&
      !signIn.tokens?.scope?.includes("databases:") &&
      "The sign-in has no access to tenant databases. They are off unless the server starts with --databases.",
  );
  await showCaller(flags);
}

async function logout(): Promise<void> {
  const url = serverUrl();
  const file = signInFile(url);
  if (file.read().tokens) {
    // An API key in the environment is not what is being signed out.
    await signedInFetch(url, "")(`${url}/auth/logout`, {
      method: "POST",
    }).catch((error) => {
      if (!isAppError(error, "unauthorized")) throw error;
    });
  }
  file.remove();
  console.log(`Signed out of ${url}.`);
}

async function showCaller(flags: ClientFlags): Promise<void> {
  const remote = connect();
  show(
    flags,
    await remote.call(whoami),
    ({ name, scopes, project }) =>
      `Signed in to ${remote.url} as ${name} (${scopes.join(", ")}${project ? `; only ${project}` : ""}).`,
  );
}
