import { errorInit } from "../platform/http.ts";
import { type Logger, publicError } from "../platform/log.ts";
import { type Html, html } from "./html.ts";

// No `form-action`: Chromium applies it to every redirect after a form, and
// consent redirects to the client, which may redirect again.
const HEADERS = {
  "content-type": "text/html; charset=utf-8",
  "content-security-policy":
    "default-src 'none'; style-src 'self'; img-src 'self'; base-uri 'none'; frame-ancestors 'none'",
  "x-frame-options": "DENY",
  "x-content-type-options": "nosniff",
  "referrer-policy": "same-origin",
  "cache-control": "no-store",
};

export interface PageInit {
  status?: number;
  headers?: Record<string, string>;
}

/** `body` includes its own tag. */
export function document(
  title: string,
  head: Html,
  body: Html,
  init: PageInit = {},
): Response {
  const { markup } = html`<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <meta name="color-scheme" content="light dark">
  <title>${title}</title>
  <link rel="icon" href="/assets/logo.svg">
  <link rel="stylesheet" href="/assets/style.css">
  ${head}
</head>
${body}
</html>`;
  return new Response(markup, {
    status: init.status,
    headers: { ...HEADERS, ...init.headers },
  });
}

/** A page with one card on it, and no script. */
export function page(
  title: string,
  content: Html,
  init: PageInit = {},
): Response {
  const body = html`<body class="solo">
  <header><a class="brand" href="/"><img src="/assets/logo.svg" alt="" width="28" height="28">starlogz</a></header>
  <main class="card">
    <h1>${title}</h1>
    ${content}
  </main>
</body>`;
  return document(`${title} · starlogz`, html``, body, init);
}

/** Makes route handlers that show their errors to a person, as a page. */
export function asPage<Options extends { log: Logger }>(options: Options) {
  return (handler: (options: Options, request: Request) => Promise<Response>) =>
    ({ request }: { request: Request }): Promise<Response> =>
      handler(options, request).catch((error) => errorPage(error, options.log));
}

export function errorPage(thrown: unknown, log: Logger): Response {
  const error = publicError(thrown, log);
  return page(
    "That did not work",
    html`<p class="problem" role="alert">${error.message}</p>
      <p class="aside"><a href="/">Go to the dashboard</a></p>`,
    errorInit(error),
  );
}

export function hidden(name: string, value: string | undefined): Html {
  return value === undefined
    ? html``
    : html`<input type="hidden" name="${name}" value="${value}">`;
}
