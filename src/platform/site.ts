import { isLoopback } from "./listen.ts";

/** The addresses that clients know this server by. */
export interface Site {
  /** The public base URL, without a trailing slash. It is the token issuer. */
  url: string;
  /** The MCP endpoint. It is the audience of access tokens. */
  mcpUrl: string;
  /** The same, for the tenant databases' tools and the tokens with their scopes. */
  databasesUrl: string;
  /** Whether an origin is this server's, under any of its loopback names. */
  isOwnOrigin(origin: string): boolean;
  /**
   * The base URL as the caller spelled it. MCP clients reject metadata about
   * `localhost` when they were pointed at `127.0.0.1`.
   */
  urlAsSeenBy(request: Request): string;
}

export function createSite(url: string): Site {
  const own = new URL(url);
  const isOwnOrigin = (origin: string): boolean => {
    const other = URL.parse(origin);
    return (
      other?.protocol === own.protocol &&
      other.port === own.port &&
      (other.hostname === own.hostname ||
        (isLoopback(other.hostname) && isLoopback(own.hostname)))
    );
  };

  return {
    url,
    mcpUrl: `${url}/mcp`,
    databasesUrl: `${url}/mcp/databases`,
    isOwnOrigin,
    urlAsSeenBy(request) {
      const seen = `${own.protocol}//${request.headers.get("host")}`;
      return isOwnOrigin(seen) ? new URL(seen).origin : url;
    },
  };
}
