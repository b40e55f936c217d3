import type { Site } from "../platform/site.ts";
import { OAuthError } from "./errors.ts";

export interface Resources {
  site: Site;
  hasDatabases: boolean;
}

/**
 * RFC 8707. Clients spell this server as its origin, with a slash or with a
 * query, or not at all; each means the MCP endpoint. The only other resource is
 * the tenant databases' endpoint. Returns whether that alone was asked for.
 */
export function checkResource(
  parameters: URLSearchParams,
  { site, hasDatabases }: Resources,
): boolean {
  const paths = parameters
    .getAll("resource")
    .filter(Boolean)
    .map((resource) => {
      const url = URL.parse(resource);
      return url && site.isOwnOrigin(url.origin) ? url.pathname : "";
    });
  const isMemory = (path: string): boolean => /^\/(mcp\/?)?$/.test(path);
  const isDatabases = (path: string): boolean =>
    hasDatabases && /^\/mcp\/databases\/?$/.test(path);

  if (!paths.every((path) => isMemory(path) || isDatabases(path))) {
    const ours = hasDatabases
      ? `${site.mcpUrl} and ${site.databasesUrl}`
      : site.mcpUrl;
    throw new OAuthError(
      "invalid_target",
      `This server issues tokens for ${ours} only.`,
    );
  }
  return paths.length > 0 && paths.every(isDatabases);
}
