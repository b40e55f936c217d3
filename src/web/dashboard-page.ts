import type { Site } from "../platform/site.ts";
import { type AccountOptions, askToSignIn } from "./accounts.ts";
import { html } from "./html.ts";
import { document } from "./page.ts";

/** The paths that the script draws. Each is a link that can be shared. */
export const DASHBOARD_PATHS = [
  "/",
  "/connect",
  "/p/*",
  "/facts/*",
  "/teams",
  "/teams/*",
  "/keys",
  "/clients",
  "/audit",
];

export async function showDashboard(
  options: AccountOptions & { site: Site; hasDatabases: boolean },
  request: Request,
): Promise<Response> {
  const visitor = await options.visitors.identify(request);
  if (!visitor.user) {
    const { pathname, search } = new URL(request.url);
    const intro = html`<p>A shared memory for your team's coding agents.</p>`;
    return askToSignIn(options, { visitor, next: pathname + search, intro });
  }

  return document(
    "starlogz",
    html`<link rel="stylesheet" href="/assets/dashboard.css">
      <script type="module" src="/assets/dashboard.js"></script>`,
    html`<body data-user="${visitor.user.name}" data-csrf="${visitor.csrf}" data-url="${options.site.url}"
      data-databases="${options.hasDatabases ? "on" : "off"}">
      <div id="app"></div>
      <noscript>The dashboard needs JavaScript. <a href="/account">Your account</a> does not.</noscript>
    </body>`,
    { headers: { "content-security-policy": DASHBOARD_POLICY } },
  );
}

/** Nothing inline, and nothing from anywhere else. */
const DASHBOARD_POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";
