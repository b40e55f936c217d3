import type { Scope } from "./scopes.ts";

/** Who is asking. Every kind of credential becomes one of these. */
export interface Caller {
  userId: string;
  userName: string;
  scopes: readonly Scope[];
  via: "api_key" | "authorization" | "outside_token" | "browser";
  /** The id of the API key, authorization or outside identity; in a browser, the user's. */
  credentialId: string;
  clientId: string | null;
  /** Set when the credential is limited to one project. */
  projectId: string | null;
}

/** The part of a caller that decides which projects it reaches. */
export type Principal = Pick<Caller, "userId" | "projectId">;

/** `agent` for an API key, `human` for a person who signed in. */
export function sourceTypeOf(caller: Caller): "agent" | "human" {
  return caller.via === "api_key" ? "agent" : "human";
}
