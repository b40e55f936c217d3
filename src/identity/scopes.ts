const MEMORY_SCOPES = ["facts:read", "facts:write", "org:admin"] as const;
export const DATABASE_SCOPES = ["databases:read", "databases:write"] as const;
export const SCOPES = [...MEMORY_SCOPES, ...DATABASE_SCOPES] as const;
export type Scope = (typeof SCOPES)[number];

/** Enough for an agent's everyday work. */
export const DEFAULT_SCOPES: readonly Scope[] = ["facts:read", "facts:write"];

/** The same, for a key that a program asks for to work in one project. */
export function everydayScopes(hasDatabases: boolean): readonly Scope[] {
  return [...DEFAULT_SCOPES, ...(hasDatabases ? DATABASE_SCOPES : [])];
}

/** The scopes that mean something on this server. */
export function offeredScopes(hasDatabases: boolean): readonly Scope[] {
  return hasDatabases ? SCOPES : MEMORY_SCOPES;
}

export function isDatabaseScope(scope: Scope): boolean {
  return scope.startsWith("databases:");
}

/** The scope to read, which is of no use without this one. */
export function readScopeFor(scope: Scope): Scope {
  return isDatabaseScope(scope) ? "databases:read" : "facts:read";
}

export function isScope(name: string): name is Scope {
  return (SCOPES as readonly string[]).includes(name);
}

/** The known scopes among `names`, once each, in a fixed order. */
export function knownScopes(names: readonly string[]): Scope[] {
  return SCOPES.filter((scope) => names.includes(scope));
}
