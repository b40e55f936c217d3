import { z } from "zod";
import { displayName, id, moment, upTo } from "../../platform/fields.ts";
import * as field from "../fields.ts";
import { ACTIONS } from "../storage.ts";

/** The lines of an export, and what an import sends. See docs/import-export.md. */
export const FORMAT_VERSION = 1;

/** The most records that one request may carry. */
export const MAX_BATCH = 1_000;

const optionalKey = field.key.nullish().transform((key) => key || null);
const sourceType = z.enum(["agent", "human"]);

/** A fact from another tool: no id and no history. */
const plainRecord = z.object({
  type: z.literal("plain"),
  content: field.content,
  key: optionalKey,
  tags: field.tags.default([]),
  refs: field.refs.default([]),
  pinned: z.boolean().default(false),
  author: displayName.optional(),
  source_type: sourceType.optional(),
  created_at: moment.optional(),
  updated_at: moment.optional(),
});

const state = {
  revision: z.int32().min(1).max(1e9),
  key: optionalKey,
  content: field.content,
  tags: field.tags,
  refs: field.refs,
  commit: field.commit.nullable(),
  pinned: z.boolean(),
  expires_at: moment.nullable(),
  superseded_by: id.nullable(),
  dispute: z.string().check(upTo(1_200)).nullable(),
  confirmed_at: moment,
  deleted: z.boolean(),
};
const signature = z.object({
  author: displayName,
  source_type: sourceType,
  client: z.string().check(upTo(500)).nullable(),
  at: moment,
});
const change = signature.extend({
  action: z.enum(ACTIONS),
  note: field.note.nullable(),
});

/** A fact as it is now, with the change that made its latest revision. */
const factRecord = z.object({
  type: z.literal("fact"),
  id,
  ...state,
  stale_reason: z.string().check(upTo(2_000)).nullable(),
  fingerprints: field.fingerprints,
  created_at: moment,
  written: signature,
  change,
});

/** An earlier revision. It comes after its fact. */
const revisionRecord = z.object({
  type: z.literal("revision"),
  id,
  ...state,
  change,
});

export const importRecord = z.discriminatedUnion("type", [
  plainRecord,
  factRecord,
  revisionRecord,
]);

export type PlainRecord = z.output<typeof plainRecord>;
export type FactRecord = z.output<typeof factRecord>;
export type RevisionRecord = z.output<typeof revisionRecord>;
export type ExportLine =
  z.input<typeof factRecord> | z.input<typeof revisionRecord>;

export const headerRecord = z.object({
  type: z.literal("starlogz-export"),
  version: z.int(),
  project: z.object({
    slug: z.string(),
    name: z.string(),
    language: z.string(),
    synonyms: z.array(z.array(z.string())),
  }),
});
export type Header = z.output<typeof headerRecord>;
