/**
 * The path of the PostgreSQL archive inside a compiled binary. The build
 * replaces this module; from source, the npm package is used instead.
 */
export const carriedArchive: string | undefined = undefined;
