import { z } from "zod";

/*
 * A backup is gzipped JSON Lines: a header, then each table's heading and rows,
 * then the sequences, then a trailer. Every release must read what earlier ones
 * wrote. docs/backup.md describes the lines.
 */
export const FORMAT = "starlogz-backup";
export const FORMAT_VERSION = 1;

/** The data directory's files that a backup may carry. */
export const KEY_FILES = ["signing-key.jwk", "token-encryption.key"] as const;

export const headerLine = z.object({
  format: z.literal(FORMAT),
  version: z.literal(FORMAT_VERSION),
  server_version: z.string(),
  created_at: z.string(),
  migrations: z
    .array(z.object({ name: z.string(), sha256: z.string() }))
    .min(1),
  keys: z.partialRecord(z.enum(KEY_FILES), z.string()),
});

/** Each row after it is a list of these columns' values, as text or null. */
const tableLine = z.object({ table: z.string(), columns: z.array(z.string()) });

const sequenceLine = z.object({
  sequence: z.string(),
  last_value: z.string(),
  is_called: z.boolean(),
});

/** `sha256` covers every byte before this line. */
const trailerLine = z.object({
  rows: z.record(z.string(), z.number()),
  sha256: z.string(),
});

export const markerLine = z.union([tableLine, sequenceLine, trailerLine]);

export type Header = z.output<typeof headerLine>;
export type Keys = Header["keys"];
export type TableHeading = z.output<typeof tableLine>;
export type SequenceState = z.output<typeof sequenceLine>;
export type Trailer = z.output<typeof trailerLine>;
export type RowCounts = Trailer["rows"];
