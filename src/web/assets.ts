import { gzipSync } from "node:zlib";
import { onceItWorks } from "../platform/retrying.ts";
import { sha256 } from "../platform/secrets.ts";
import adaptations from "./dashboard/styles/adaptations.css" with {
  type: "text",
};
import chart from "./dashboard/styles/chart.css" with { type: "text" };
import controls from "./dashboard/styles/controls.css" with { type: "text" };
import databases from "./dashboard/styles/databases.css" with { type: "text" };
import fact from "./dashboard/styles/fact.css" with { type: "text" };
import layout from "./dashboard/styles/layout.css" with { type: "text" };
import lists from "./dashboard/styles/lists.css" with { type: "text" };
import states from "./dashboard/styles/states.css" with { type: "text" };
import { dashboardScript } from "./dashboard-script.ts";
import style from "./style.css" with { type: "text" };

const LOGO = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><rect width="32" height="32" rx="8" fill="#26307a"/><path d="M15 5c.9 6.6 3.4 9.1 10 10-6.6.9-9.1 3.4-10 10-.9-6.6-3.4-9.1-10-10 6.6-.9 9.1-3.4 10-10Z" fill="#ffd166"/><circle cx="24" cy="24" r="2" fill="#fff"/></svg>`;
const CSS = "text/css; charset=utf-8";

/** In cascade order. They build on style.css, which has the colours and the form controls. */
const DASHBOARD_STYLES = [
  layout,
  controls,
  lists,
  states,
  fact,
  chart,
  adaptations,
];

type Serve = (request: Request) => Promise<Response>;

/** Browsers keep an asset but ask whether it changed, so upgrades show at once. */
function asset(type: string, read: () => string | Promise<string>): Serve {
  const prepared = onceItWorks(async () => {
    const body = await read();
    return {
      body,
      gzipped: gzipSync(body),
      etag: `W/"${sha256(body).toString("hex", 0, 12)}"`,
    };
  });

  return async (request) => {
    const { body, gzipped, etag } = await prepared();
    const headers = {
      "content-type": type,
      "cache-control": "no-cache",
      "x-content-type-options": "nosniff",
      vary: "Accept-Encoding",
      etag,
    };
    if (request.headers.get("if-none-match") === etag)
      return new Response(null, { status: 304, headers });

    return request.headers.get("accept-encoding")?.includes("gzip")
      ? new Response(gzipped, {
          headers: { ...headers, "content-encoding": "gzip" },
        })
      : new Response(body, { headers });
  };
}

/** By their names under `/assets`. */
export function createAssets(hasDatabases: boolean): Record<string, Serve> {
  const styles = [...DASHBOARD_STYLES, ...(hasDatabases ? [databases] : [])];
  return {
    "logo.svg": asset("image/svg+xml", () => LOGO),
    "style.css": asset(CSS, () => style),
    "dashboard.css": asset(CSS, () => styles.join("\n")),
    "dashboard.js": asset("text/javascript; charset=utf-8", async () => {
      const [plain, withDatabases] = await dashboardScript();
      return hasDatabases ? withDatabases : plain;
    }),
  };
}
