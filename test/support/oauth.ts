import { createHash } from "node:crypto";
import { uniqueName } from "./server.ts";

export const PASSWORD = "correct horse battery";
export const CALLBACK = "http://127.0.0.1:39999/callback";

/** Leaves out what is undefined, and repeats a name whose value is a list. */
export function encode(fields) {
  return new URLSearchParams(
    Object.entries(fields).flatMap(([name, value]) =>
      [value ?? []].flat().map((one) => [name, one]),
    ),
  );
}

/** Keeps cookies and submits forms, for checks that need no real browser. */
export function formBrowser(url) {
  const cookies = new Map();

  async function visit(path, init = {}) {
    const response = await fetch(new URL(path, url), {
      redirect: "manual",
      ...init,
      headers: { cookie: [...cookies.values()].join("; "), ...init.headers },
    });
    for (const header of response.headers.getSetCookie()) {
      cookies.set(header.split("=")[0], header.split(";")[0]);
    }

    const html = await response.text();
    const decode = (text) =>
      text.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
    const hidden = Object.fromEntries(
      [...html.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)].map(
        ([, name, value]) => [name, decode(value)],
      ),
    );
    return {
      status: response.status,
      headers: response.headers,
      location: response.headers.get("location"),
      html,
      text: decode(html.replace(/<[^>]*>/g, "")).replace(/\s+/g, " "),
      hidden,
      submit: (action, fields = {}, headers = {}) =>
        visit(action, {
          method: "POST",
          headers,
          body: encode({ ...hidden, ...fields }),
        }),
    };
  }

  return {
    visit,
    cookies,
    async signUp(username, path = "/auth/signup", password = PASSWORD) {
      return (await visit(path)).submit("/auth/signup", { username, password });
    },
    async signIn(username, password = PASSWORD) {
      const page = await visit("/auth/signin");
      return page.submit("/auth/signin", { username, password });
    },
  };
}

export async function signedInBrowser(url, user = uniqueName()) {
  const browser = formBrowser(url);
  const { status, text } = await browser.signUp(user);
  if (status !== 303) throw new Error(`Sign-up failed: ${text}`);
  return { ...browser, user };
}

export async function json(pending) {
  const response = await pending;
  const { status, headers } = response;
  return { status, headers, body: await response.json().catch(() => null) };
}

export function register(url, metadata = {}) {
  return json(
    fetch(`${url}/oauth2/register`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify({
        client_name: "Test client",
        redirect_uris: [CALLBACK],
        token_endpoint_auth_method: "none",
        ...metadata,
      }),
    }),
  );
}

export function postForm(endpoint, fields, headers = {}) {
  return json(
    fetch(endpoint, { method: "POST", headers, body: encode(fields) }),
  );
}

/** One authorization request, step by step. `changes` alter its parameters. */
export function flow(url, clientId, changes = {}) {
  const verifier = `${crypto.randomUUID()}${crypto.randomUUID()}`;
  const request = {
    response_type: "code",
    client_id: clientId,
    redirect_uri: CALLBACK,
    state: "s t&a=te",
    code_challenge: createHash("sha256").update(verifier).digest("base64url"),
    code_challenge_method: "S256",
    ...changes,
  };
  const path = `/oauth2/authorize?${encode(request)}`;

  async function allow(browser, choices = {}) {
    const page = await browser.visit(path);
    const answer = page.location
      ? page
      : await page.submit("/oauth2/consent", { decision: "allow", ...choices });
    return Object.fromEntries(new URL(answer.location).searchParams);
  }

  const exchange = (code, fields = {}, headers = {}) =>
    postForm(
      `${url}/oauth2/token`,
      {
        grant_type: "authorization_code",
        code,
        code_verifier: verifier,
        client_id: clientId,
        redirect_uri: request.redirect_uri,
        resource: request.resource,
        ...fields,
      },
      headers,
    );

  return {
    path,
    verifier,
    allow,
    exchange,
    async complete(browser, choices = {}) {
      return (await exchange((await allow(browser, choices)).code)).body;
    },
  };
}

/** Registers a client and takes a new user through the whole flow. */
export async function connect(url, metadata = {}, changes = {}) {
  const browser = await signedInBrowser(url);
  const { client_id } = (await register(url, metadata)).body;
  const tokens = await flow(url, client_id, changes).complete(browser);
  return { browser, client_id, ...tokens };
}

export const REFRESHING = {
  grant_types: ["authorization_code", "refresh_token"],
};

/** Takes a signed-in browser through the flow of a new client that can refresh. */
export async function allowClient(url, browser, changes = {}, choices = {}) {
  const { client_id } = (await register(url, REFRESHING)).body;
  const tokens = await flow(url, client_id, changes).complete(browser, choices);
  return { client_id, ...tokens };
}

export function refresh(url, { client_id, refresh_token }, fields = {}) {
  return postForm(`${url}/oauth2/token`, {
    grant_type: "refresh_token",
    client_id,
    refresh_token,
    ...fields,
  });
}
