import { z } from "zod";
import { AppError } from "../../platform/errors.ts";
import { quote } from "../../platform/text.ts";
import type { Profile } from "../accounts/identities.ts";
import { PROVIDER_TIMEOUT_MS, unreachable } from "./provider.ts";

const PAGE_SIZE = 100;
const MAX_PAGES = 10;

export interface GitHubSettings {
  clientId: string;
  clientSecret: string;
  url: string;
  apiUrl: string;
}

/** With token expiry switched off in the app, only `access` is set. */
export interface GitHubTokens {
  access: string;
  refresh?: string | undefined;
  expiresAt?: number | undefined;
}

const tokenAnswer = z.union([
  z.object({ error: z.string() }),
  z.object({
    access_token: z.string(),
    refresh_token: z.string().optional(),
    expires_in: z.coerce.number().optional(),
  }),
]);
const account = z.object({
  id: z.int(),
  login: z.string(),
  email: z.string().nullish(),
});
const email = z.object({
  email: z.string(),
  primary: z.boolean(),
  verified: z.boolean(),
});
const membership = z.object({
  state: z.string(),
  organization: z.object({ login: z.string() }),
});

/** `unauthorized` means that GitHub refused the user; `unavailable`, that it is away. */
export async function requestTokens(
  github: GitHubSettings,
  grant: Record<string, string>,
): Promise<GitHubTokens> {
  const response = await send(`${github.url}/login/oauth/access_token`, {
    method: "POST",
    headers: { accept: "application/json" },
    body: new URLSearchParams({
      client_id: github.clientId,
      client_secret: github.clientSecret,
      ...grant,
    }),
  });

  // Errors arrive with HTTP 200.
  const answer = await read(response, tokenAnswer);
  if ("error" in answer) throw refusal(answer.error);
  return {
    access: answer.access_token,
    refresh: answer.refresh_token,
    expiresAt: answer.expires_in && Date.now() + answer.expires_in * 1000,
  };
}

function refusal(code: string): AppError {
  switch (code) {
    case "bad_verification_code":
    case "bad_refresh_token":
      return new AppError(
        "unauthorized",
        "GitHub did not accept this sign-in. Start again.",
      );
    case "unverified_user_email":
      return new AppError(
        "forbidden",
        "Verify your primary email address at GitHub, then sign in again.",
      );
    default:
      return new AppError(
        "misconfigured",
        `GitHub answered ${quote(code)}. The operator should check GITHUB_CLIENT_ID, GITHUB_CLIENT_SECRET and the app's callback URL.`,
      );
  }
}

export async function fetchProfile(
  github: GitHubSettings,
  { access }: GitHubTokens,
): Promise<Profile> {
  async function get(path: string): Promise<Response> {
    const response = await send(github.apiUrl + path, {
      headers: {
        accept: "application/vnd.github+json",
        authorization: `Bearer ${access}`,
        "user-agent": "starlogz",
      },
    });
    if (response.status !== 401) return response;
    throw new AppError("unauthorized", "GitHub has revoked this sign-in.");
  }

  /** Empty if the app lacks the permission, which is not the same as an outage. */
  async function list<Item>(
    path: string,
    item: z.ZodType<Item>,
  ): Promise<Item[]> {
    const items: Item[] = [];
    for (let page = 1; page <= MAX_PAGES; page++) {
      const response = await get(`${path}?per_page=${PAGE_SIZE}&page=${page}`);
      if (await lacksPermission(response)) break;

      const found = await read(response, z.array(item));
      items.push(...found);
      if (found.length < PAGE_SIZE) break;
    }
    return items;
  }

  const user = await read(await get("/user"), account);
  const [emails, memberships] = await Promise.all([
    list("/user/emails", email),
    list("/user/memberships/orgs", membership),
  ]);
  return {
    issuer: github.url,
    subject: String(user.id),
    username: user.login,
    // GitHub lets only a verified address be the public one.
    verifiedEmail:
      emails.find((one) => one.primary && one.verified)?.email ??
      user.email ??
      undefined,
    githubOrgs: memberships
      .filter(({ state }) => state === "active")
      .map(({ organization }) => organization.login),
  };
}

/** GitHub answers 403 for its rate limits too. */
async function lacksPermission(response: Response): Promise<boolean> {
  if (response.status !== 403) return response.status === 404;
  return !(
    response.headers.has("retry-after") ||
    response.headers.get("x-ratelimit-remaining") === "0" ||
    /rate limit/i.test(await response.clone().text())
  );
}

function send(url: string, init: RequestInit): Promise<Response> {
  const signal = AbortSignal.timeout(PROVIDER_TIMEOUT_MS);
  return fetch(url, { ...init, signal }).catch((error) => {
    throw unreachable("GitHub", error);
  });
}

async function read<Body>(
  response: Response,
  schema: z.ZodType<Body>,
): Promise<Body> {
  try {
    if (response.status >= 429) throw new Error(`HTTP ${response.status}`);
    return schema.parse(await response.json());
  } catch (error) {
    throw unreachable("GitHub", error);
  }
}
