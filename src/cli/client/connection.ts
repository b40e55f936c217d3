import { setTimeout as sleep } from "node:timers/promises";
import { auth } from "@modelcontextprotocol/sdk/client/auth.js";
import { AppError, reasonOf, systemCode } from "../../platform/errors.ts";
import { quote } from "../../platform/text.ts";
import { authProvider, notSignedIn, signInFile } from "./saved-sign-in.ts";

const PATIENCE_MS = 120_000;
const LONGEST_WAIT_SECONDS = 60;

export function serverUrl(): string {
  const given = process.env.STARLOGZ_URL?.trim() || "http://localhost:8088";
  const url = /^https?:\/\//i.test(given) ? URL.parse(given) : null;
  if (url && /^\/(mcp\/?)?$/.test(url.pathname)) return url.origin;

  throw new AppError(
    "misconfigured",
    `STARLOGZ_URL cannot be ${quote(given)}. Use the server's address, as in https://memory.example.com.`,
  );
}

export type Fetch = (
  url: string | URL,
  init?: RequestInit,
) => Promise<Response>;

/** `fetch`, with an error that says which server is away. */
export function reaching(url: string): Fetch {
  return (target, init) =>
    fetch(target, {
      ...init,
      signal: init?.signal ?? AbortSignal.timeout(PATIENCE_MS),
    }).catch((error) => {
      const isDown = /REFUSED|ConnectionRefused/.test(systemCode(error) ?? "");
      throw new AppError(
        "unavailable",
        `Cannot reach ${url}: ${isDown ? "nothing is listening there" : reasonOf(error).replace(/\.$/, "")}. Start the server, or set STARLOGZ_URL.`,
      );
    });
}

/** Sends `STARLOGZ_TOKEN` or the saved sign-in, which it renews when it has expired. */
export function signedInFetch(
  url: string,
  fixed: string | undefined = process.env.STARLOGZ_TOKEN?.trim(),
): Fetch {
  const send = reaching(url);
  const file = signInFile(url);

  async function attempt(
    target: string | URL,
    init: RequestInit = {},
  ): Promise<Response> {
    const token = fixed || file.read().tokens?.access_token;
    if (!token) throw notSignedIn(url);
    if (!/^[!-~]+$/.test(token)) {
      throw new AppError(
        "misconfigured",
        "STARLOGZ_TOKEN is not an API key or a token.",
      );
    }

    const headers = new Headers(init.headers);
    headers.set("authorization", `Bearer ${token}`);
    return send(target, { ...init, headers });
  }

  async function renew(): Promise<void> {
    if (fixed) {
      throw new AppError(
        "unauthorized",
        `${url} refused STARLOGZ_TOKEN: it is unknown, expired or revoked.`,
      );
    }
    await auth(authProvider(url, file), {
      serverUrl: `${url}/mcp`,
      fetchFn: send,
    });
  }

  return async (target, init) => {
    let response = await attempt(target, init);
    if (response.status === 401) {
      await renew();
      response = await attempt(target, init);
    }

    const wait = Number(response.headers.get("retry-after"));
    if (response.status !== 429 || !(wait <= LONGEST_WAIT_SECONDS))
      return response;
    await sleep(wait * 1000);
    return attempt(target, init);
  };
}
