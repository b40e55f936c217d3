import type { Site } from "../platform/site.ts";
import { OAuthError } from "./errors.ts";

/**
 * RFC 8707. Clients spell this server as its origin, with a slash or with a
 * query, or not at all; each means the MCP endpoint. Any other is refused.
 */
export function checkResource(parameters: URLSearchParams, site: Site): void {
  const isOurs = (resource: string): boolean => {
    const url = URL.parse(resource);
    return (
      url !== null &&
      site.isOwnOrigin(url.origin) &&
      /^\/(mcp\/?)?$/.test(url.pathname)
    );
  };

  if (!parameters.getAll("resource").filter(Boolean).every(isOurs)) {
    throw new OAuthError(
      "invalid_target",
      `This server issues tokens for ${site.mcpUrl} only.`,
    );
  }
}
