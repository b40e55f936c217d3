import { z } from "zod";
import type { Role } from "../identity/project-access.ts";
import { sql } from "../platform/sql.ts";

/** The part of a fact that people write, and that each revision records. */
export interface FactText {
  key: string | null;
  content: string;
  tags: string[];
}

export interface StoredFact extends FactText {
  id: string;
  projectId: string;
  number: number;
  /** How the caller names the project. */
  project: string;
  /** The caller's role in the project. */
  role: Role;
  revision: number;
  author: string;
  sourceType: "agent" | "human";
  client: string | null;
  createdAt: Date;
  updatedAt: Date;
  deleted: boolean;
}

/** The columns of a `StoredFact`, given a fact `f` and its visible project `p`. */
export const FACT_COLUMNS = sql`
  f.id, f.project_id AS "projectId", p.reference AS project, p.role,
  f.number, f.key, f.content, f.tags, f.revision, f.source_type AS "sourceType",
  (SELECT name FROM users WHERE id = f.updated_by) AS author,
  coalesce((SELECT name FROM oauth_clients WHERE id = f.client_id),
           f.client_id) AS client,
  f.created_at AS "createdAt", f.updated_at AS "updatedAt",
  f.deleted_at IS NOT NULL AS deleted`;

export const authorship = {
  author: z.string(),
  source_type: z.enum(["agent", "human"]),
  client: z.string().optional(),
};

export const factSchema = z.object({
  id: z.string(),
  project: z.string(),
  key: z.string().optional(),
  content: z.string(),
  truncated: z
    .boolean()
    .optional()
    .describe("The content was cut. fact_get returns all of it."),
  tags: z.array(z.string()),
  revision: z.int(),
  ...authorship,
  created_at: z.iso.datetime(),
  updated_at: z.iso.datetime(),
});

export type Fact = z.output<typeof factSchema>;

export function presentFact(fact: StoredFact): Fact {
  return {
    id: fact.id,
    project: fact.project,
    key: fact.key ?? undefined,
    content: fact.content,
    tags: fact.tags,
    revision: fact.revision,
    author: fact.author,
    source_type: fact.sourceType,
    client: fact.client ?? undefined,
    created_at: fact.createdAt.toISOString(),
    updated_at: fact.updatedAt.toISOString(),
  };
}
