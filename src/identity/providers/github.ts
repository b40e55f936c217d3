import { sha256 } from "../../platform/secrets.ts";
import {
  fetchProfile,
  type GitHubSettings,
  requestTokens,
} from "./github-api.ts";
import type { GitHubGrants } from "./github-grants.ts";
import type { Provider } from "./provider.ts";

/** A GitHub App has no scopes: its permissions are set on the app itself. */
export function githubProvider(
  github: GitHubSettings,
  grants: GitHubGrants,
): Provider {
  return {
    id: "github",
    label: "GitHub",
    issuer: github.url,

    async signInUrl({ state, verifier }, callbackUrl) {
      const query = new URLSearchParams({
        client_id: github.clientId,
        redirect_uri: callbackUrl,
        state,
        code_challenge: sha256(verifier).toString("base64url"),
        code_challenge_method: "S256",
      });
      return `${github.url}/login/oauth/authorize?${query}`;
    },

    async finish({ verifier }, callbackUrl, answer) {
      const tokens = await requestTokens(github, {
        code: answer.get("code") ?? "",
        redirect_uri: callbackUrl,
        code_verifier: verifier,
      });
      return {
        profile: await fetchProfile(github, tokens),
        remember: (identity) => grants.save(identity, tokens),
      };
    },
  };
}
