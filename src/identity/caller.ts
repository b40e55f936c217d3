import type { Scope } from "./scopes.ts";

/** Who is asking. Every kind of credential becomes one of these. */
export interface Caller {
  userId: string;
  userName: string;
  scopes: readonly Scope[];
  /** `agent` for an API key, `human` for a person who signed in. */
  sourceType: "agent" | "human";
  /** The id of the API key or the authorization. */
  credentialId: string;
  clientId: string | null;
  /** Set when the credential is limited to one project. */
  projectId: string | null;
}

/** The part of a caller that decides which projects it reaches. */
export type Principal = Pick<Caller, "userId" | "projectId">;
