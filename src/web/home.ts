import type { Site } from "../platform/site.ts";
import { signOutForm } from "./account-forms.ts";
import { type AccountOptions, askToSignIn } from "./accounts.ts";
import { html } from "./html.ts";
import { page } from "./page.ts";

export async function showHome(
  options: AccountOptions & { site: Site },
  request: Request,
): Promise<Response> {
  const visitor = await options.visitors.identify(request);
  if (!visitor.user) {
    const intro = html`<p>A shared memory for your team's coding agents.</p>`;
    return askToSignIn(options, { visitor, next: "/", intro });
  }

  const { mcpUrl } = options.site;
  return page(
    "Connect your agent",
    html`
      <p>Add this address to your MCP client. It will open a browser and ask you to allow it.</p>
      <pre><code>${mcpUrl}</code></pre>
      <h2>Claude Code</h2>
      <pre><code>claude mcp add --transport http starlogz ${mcpUrl}</code></pre>
      <h2>Scripts and CI</h2>
      <p>Make an API key on the server, and send it as a Bearer token.</p>
      <pre><code>starlogz-server apikey create --user ${visitor.user.name}</code></pre>
      ${signOutForm(visitor, "/", "Sign out")}`,
  );
}
