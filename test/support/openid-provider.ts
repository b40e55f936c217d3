import { once } from "node:events";
import { createServer } from "node:http";
import { exportJWK, generateKeyPair } from "jose";
import Provider from "oidc-provider";
import { CALLBACK, flow, formBrowser, postForm } from "./oauth.ts";

const SCOPES = "facts:read facts:write org:admin mcp:read mcp:tools";
const CLIENT = { client_id: "starlogz", client_secret: "s3cret: +/&" };

/** The real `oidc-provider` on loopback. Call `start` once our own URL is known. */
export async function openidProvider(path = "") {
  const mount = path.replace(/\/$/, "");
  const people = new Map();
  const keys = [];
  const state = { isDown: false };
  let provider = null;
  let siteUrl = "";

  /** Stands where the provider's own sign-in and consent pages would be. */
  async function interact(request, response) {
    const { params } = await provider.interactionDetails(request, response);
    const accountId = request.headers["x-person"];
    const grant = new provider.Grant({ accountId, clientId: params.client_id });
    if (params.resource) grant.addResourceScope(params.resource, params.scope);
    else grant.addOIDCScope(params.scope);

    const result = people.get(accountId).cancels
      ? { error: "access_denied" }
      : { login: { accountId }, consent: { grantId: await grant.save() } };
    await provider.interactionFinished(request, response, result);
  }

  const server = createServer((request, response) => {
    if (state.isDown) return response.writeHead(503).end();
    if (request.url.startsWith("/interaction/"))
      return interact(request, response);
    request.originalUrl = request.url;
    request.url = request.url.slice(mount.length);
    return provider.callback()(request, response);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const origin = `http://127.0.0.1:${server.address().port}`;
  const issuer = origin + path;

  /** Starts again with a new signing key in front of the earlier ones. */
  async function rotate() {
    const { privateKey } = await generateKeyPair("RS256", {
      extractable: true,
    });
    keys.unshift({
      ...(await exportJWK(privateKey)),
      kid: crypto.randomUUID(),
    });
    provider = new Provider(issuer, {
      jwks: { keys },
      cookies: { keys: ["test"] },
      clients: [
        { ...CLIENT, redirect_uris: [`${siteUrl}/auth/oidc/callback`] },
        {
          client_id: "agent",
          token_endpoint_auth_method: "none",
          redirect_uris: [CALLBACK],
        },
      ],
      claims: {
        email: ["email", "email_verified"],
        profile: ["preferred_username"],
      },
      ttl: {
        AccessToken: 600,
        Grant: 600,
        IdToken: 600,
        Interaction: 600,
        Session: 600,
      },
      findAccount: (_, sub) => ({
        accountId: sub,
        claims: () => ({ ...people.get(sub), sub }),
      }),
      extraTokenClaims: (_, token) => people.get(token.accountId).inToken,
      features: {
        devInteractions: { enabled: false },
        resourceIndicators: {
          getResourceServerInfo: (_, audience) => ({
            audience,
            scope: SCOPES,
            accessTokenFormat: "jwt",
          }),
        },
      },
    });
  }

  /** Follows the provider's redirects as `sub`, and returns the one that leaves it. */
  async function authorize(location, sub) {
    const browser = formBrowser(origin);
    while (new URL(location, origin).origin === origin) {
      const page = await browser.visit(location, {
        headers: { "x-person": sub },
      });
      if (!page.location) throw new Error(`The provider stopped: ${page.text}`);
      location = page.location;
    }
    return location;
  }

  return {
    issuer,
    state,
    rotate,
    authorize,
    settings: {
      OIDC_ISSUER: issuer,
      OIDC_CLIENT_ID: CLIENT.client_id,
      OIDC_CLIENT_SECRET: CLIENT.client_secret,
      OIDC_NAME: "Acme ID",
    },
    start(url) {
      siteUrl = url;
      return rotate();
    },
    /** Adds a person or changes their claims. `inToken` goes into access tokens. */
    person(claims = {}, sub = crypto.randomUUID()) {
      people.set(sub, claims);
      return sub;
    },
    async signIn(sub, browser = formBrowser(siteUrl)) {
      const { location } = await (await browser.visit("/")).submit(
        "/auth/oidc/start",
      );
      return {
        ...(await browser.visit(await authorize(location, sub))),
        browser,
      };
    },
    async accessToken(sub, scope = SCOPES, resource = `${siteUrl}/mcp`) {
      const request = flow(issuer, "agent", { scope, resource });
      const back = await authorize(
        request.path.replace("/oauth2/authorize", `${mount}/auth`),
        sub,
      );
      const { body } = await postForm(`${origin}${mount}/token`, {
        grant_type: "authorization_code",
        client_id: "agent",
        code: new URL(back).searchParams.get("code"),
        code_verifier: request.verifier,
        redirect_uri: CALLBACK,
        resource,
      });
      if (!body.access_token) throw new Error(JSON.stringify(body));
      return body.access_token;
    },
    stop() {
      server.closeAllConnections();
      server.close();
    },
  };
}
