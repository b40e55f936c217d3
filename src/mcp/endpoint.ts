import type { Scope } from "../identity/scopes.ts";
import { DEFAULT_SCOPES } from "../identity/scopes.ts";
import { INSTRUCTIONS } from "./instructions.ts";

/** An MCP server at one path, which is an OAuth resource of its own. */
export interface Endpoint {
  path: string;
  instructions: string;
  /** What a client is told to ask for. */
  scopes: readonly Scope[];
  /** Whether it has the prompts and resources about facts too. */
  servesFacts: boolean;
}

export const MEMORY: Endpoint = {
  path: "/mcp",
  instructions: INSTRUCTIONS,
  scopes: DEFAULT_SCOPES,
  servesFacts: true,
};
