import { sha256 } from "../platform/secrets.ts";
import style from "./style.css" with { type: "text" };

const LOGO = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><rect width="32" height="32" rx="8" fill="#26307a"/><path d="M15 5c.9 6.6 3.4 9.1 10 10-6.6.9-9.1 3.4-10 10-.9-6.6-3.4-9.1-10-10 6.6-.9 9.1-3.4 10-10Z" fill="#ffd166"/><circle cx="24" cy="24" r="2" fill="#fff"/></svg>`;

/** Browsers keep an asset but ask whether it changed, so upgrades show at once. */
function asset(type: string, body: string): (request: Request) => Response {
  const etag = `"${sha256(body).toString("hex", 0, 12)}"`;
  const headers = { "content-type": type, "cache-control": "no-cache", etag };
  return (request) =>
    request.headers.get("if-none-match") === etag
      ? new Response(null, { status: 304, headers })
      : new Response(body, { headers });
}

export const serveStyle = asset("text/css; charset=utf-8", style);
export const serveLogo = asset("image/svg+xml", LOGO);
