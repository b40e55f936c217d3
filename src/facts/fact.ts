import { z } from "zod";
import type { Role } from "../identity/project-access.ts";
import { type Statement, sql } from "../platform/sql.ts";
import { type FactState, hasExpired, STATE_COLUMNS } from "./state.ts";

/** Who made a change, with what, and when. */
export interface Signature {
  userId: string;
  /** The author that an imported file names, if not the importer. */
  statedAuthor: string | null;
  sourceType: "agent" | "human";
  clientId: string | null;
  at: Date;
}

/** A signature as it is read, with names. */
export interface NamedSignature extends Signature {
  userName: string;
  client: string | null;
}

/** A whole row of `facts`. Its signature is that of the last change to what it says. */
export interface FactRow extends FactState, Signature {
  id: string;
  number: number;
  revision: number;
  createdBy: string;
  createdAt: Date;
  /** What the last `check` found. */
  staleReason: string | null;
  /** For a cited path, the hash of its content when the fact was confirmed. */
  fingerprints: Record<string, string>;
}

export interface StoredFact extends FactRow, NamedSignature {
  projectId: string;
  /** How the caller names the project. */
  project: string;
  /** The caller's role in the project. */
  role: Role;
}

/** The columns of a `NamedSignature`, given a fact or a revision as `f`. */
export function signatureColumns(user: Statement, at: Statement): Statement {
  return sql`
    ${user} AS "userId", f.stated_author AS "statedAuthor",
    f.source_type AS "sourceType", f.client_id AS "clientId", ${at} AS at,
    (SELECT name FROM users WHERE id = ${user}) AS "userName",
    coalesce((SELECT name FROM oauth_clients WHERE id = f.client_id),
             f.client_id) AS client`;
}

/** The columns of a `StoredFact`, given a fact `f` and its visible project `p`. */
export const FACT_COLUMNS = sql`
  f.id, f.project_id AS "projectId", p.reference AS project, p.role, f.number,
  f.revision, ${STATE_COLUMNS}, f.stale_reason AS "staleReason", f.fingerprints,
  f.created_by AS "createdBy", f.created_at AS "createdAt",
  ${signatureColumns(sql`f.updated_by`, sql`f.updated_at`)}`;

/** The condition for a fact `f` that is shown by default. */
export const IS_CURRENT = sql`
  NOT f.deleted AND f.superseded_by IS NULL
  AND (f.expires_at IS NULL OR f.expires_at > now())`;

export const IS_STALE = sql`(f.stale_reason IS NOT NULL OR f.dispute IS NOT NULL)`;

export function isShown(includeHidden: boolean | undefined): Statement {
  return includeHidden ? sql`NOT f.deleted` : IS_CURRENT;
}

/** What a fact and each of its revisions both show. What is unset is left out. */
export const versionSchema = z.object({
  key: z.string().optional(),
  content: z.string(),
  truncated: z
    .boolean()
    .optional()
    .describe("The content was cut. fact_get returns all of it."),
  tags: z.array(z.string()),
  refs: z.array(z.string()).optional(),
  commit: z.string().optional(),
  pinned: z.boolean().optional(),
  expires_at: z.iso.datetime().optional(),
  superseded_by: z.string().optional(),
  revision: z.int(),
  author: z.string(),
  imported_by: z
    .string()
    .optional()
    .describe("Who vouches for the author's name."),
  source_type: z.enum(["agent", "human"]),
  client: z.string().optional(),
});

export function presentVersion(
  version: FactState & NamedSignature & { revision: number },
): z.output<typeof versionSchema> {
  return {
    key: version.key ?? undefined,
    content: version.content,
    tags: version.tags,
    refs: version.refs.length > 0 ? version.refs : undefined,
    commit: version.commit ?? undefined,
    pinned: version.pinned || undefined,
    expires_at: version.expiresAt?.toISOString(),
    superseded_by: version.supersededBy ?? undefined,
    revision: version.revision,
    author: version.statedAuthor ?? version.userName,
    imported_by: version.statedAuthor === null ? undefined : version.userName,
    source_type: version.sourceType,
    client: version.client ?? undefined,
  };
}

export const factSchema = z.object({
  id: z.string(),
  project: z.string(),
  ...versionSchema.shape,
  stale: z.boolean().optional().describe("It may no longer be true."),
  stale_reason: z.string().optional(),
  expired: z.boolean().optional(),
  deleted: z.boolean().optional(),
  verified_at: z.iso.datetime().optional(),
  created_at: z.iso.datetime(),
  updated_at: z.iso.datetime(),
});

export type Fact = z.output<typeof factSchema>;

export function presentFact(fact: StoredFact): Fact {
  const reason = [fact.staleReason, fact.dispute].filter(Boolean).join("; ");
  return {
    id: fact.id,
    project: fact.project,
    ...presentVersion(fact),
    stale: reason ? true : undefined,
    stale_reason: reason || undefined,
    expired: hasExpired(fact, new Date()) || undefined,
    deleted: fact.deleted || undefined,
    verified_at:
      fact.confirmedAt > fact.at ? fact.confirmedAt.toISOString() : undefined,
    created_at: fact.createdAt.toISOString(),
    updated_at: fact.at.toISOString(),
  };
}
