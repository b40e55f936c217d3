import {
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import type { OAuthClientProvider } from "@modelcontextprotocol/sdk/client/auth.js";
import type {
  OAuthClientInformationMixed,
  OAuthTokens,
} from "@modelcontextprotocol/sdk/shared/auth.js";
import { defaultConfigDir } from "../../platform/data-dir.ts";
import { AppError } from "../../platform/errors.ts";
import { parseJson } from "../../platform/http.ts";

export interface SignIn {
  client?: OAuthClientInformationMixed;
  tokens?: OAuthTokens;
}

/** One private file for each server, so that a token is never sent to another. */
export interface SignInFile {
  read(): SignIn;
  write(signIn: SignIn): void;
  remove(): void;
}

export function signInFile(url: string): SignInFile {
  const path = join(
    defaultConfigDir(process.env),
    `${encodeURIComponent(url)}.json`,
  );

  return {
    read() {
      try {
        return (
          (parseJson(readFileSync(path, "utf8")) as SignIn | undefined) ?? {}
        );
      } catch {
        return {};
      }
    },
    // Several commands may refresh at once, and none may see half a file.
    write(signIn) {
      const draft = `${path}.${process.pid}`;
      mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
      writeFileSync(draft, JSON.stringify(signIn), { mode: 0o600 });
      renameSync(draft, path);
    },
    remove: () => rmSync(path, { force: true }),
  };
}

export function notSignedIn(url: string): AppError {
  return new AppError(
    "unauthorized",
    `Not signed in to ${url}. Run "starlogz-server login", or set STARLOGZ_TOKEN to an API key.`,
  );
}

/** What the SDK's OAuth client needs. `browser` is given only by `login`. */
export function authProvider(
  url: string,
  store: Pick<SignInFile, "read" | "write">,
  browser?: { redirectUrl: string; state: string; open(url: URL): void },
): OAuthClientProvider {
  const redirectUrl = browser?.redirectUrl ?? "http://127.0.0.1/callback";
  let verifier = "";

  return {
    redirectUrl,
    clientMetadata: {
      client_name: "starlogz command line",
      redirect_uris: [redirectUrl],
      grant_types: ["authorization_code", "refresh_token"],
      response_types: ["code"],
      token_endpoint_auth_method: "none",
    },
    state: () => browser?.state ?? "",
    clientInformation: () => store.read().client,
    saveClientInformation: (client) => store.write({ ...store.read(), client }),
    tokens: () => store.read().tokens,
    saveTokens: (tokens) => store.write({ ...store.read(), tokens }),
    codeVerifier: () => verifier,
    saveCodeVerifier(value) {
      verifier = value;
    },
    invalidateCredentials() {
      if (!browser) throw notSignedIn(url);
    },
    redirectToAuthorization(authorizationUrl) {
      if (!browser) throw notSignedIn(url);
      browser.open(authorizationUrl);
    },
  };
}
