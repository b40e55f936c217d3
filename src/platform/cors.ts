/** Lets a page on `origin` read a response. Cookies are never allowed. */
export function allowOrigin(response: Response, origin: string): Response {
  response.headers.set("access-control-allow-origin", origin);
  response.headers.set(
    "access-control-expose-headers",
    "WWW-Authenticate, Retry-After, MCP-Protocol-Version",
  );
  if (origin !== "*") response.headers.append("vary", "Origin");
  return response;
}

export function preflight(request: Request, methods: string): Response {
  return new Response(null, {
    status: 204,
    headers: {
      "access-control-allow-methods": methods,
      "access-control-allow-headers":
        request.headers.get("access-control-request-headers") ??
        "authorization, content-type, mcp-protocol-version",
      "access-control-max-age": "7200",
      vary: "Access-Control-Request-Headers",
    },
  });
}
