export const SCOPES = ["facts:read", "facts:write", "org:admin"] as const;
export type Scope = (typeof SCOPES)[number];

/** Enough for an agent's everyday work. */
export const DEFAULT_SCOPES: readonly Scope[] = ["facts:read", "facts:write"];

export function isScope(name: string): name is Scope {
  return (SCOPES as readonly string[]).includes(name);
}

/** The known scopes among `names`, once each, in a fixed order. */
export function knownScopes(names: readonly string[]): Scope[] {
  return SCOPES.filter((scope) => names.includes(scope));
}
