import { z } from "zod";

/** A fact, as far as it makes a claim about files. */
export const citationSchema = z.object({
  id: z.string(),
  revision: z.int(),
  key: z.string().optional(),
  preview: z.string(),
  refs: z.array(z.string()),
  commit: z.string().optional(),
  confirmed_at: z.iso.datetime(),
  fingerprints: z.record(z.string(), z.string()),
  stale_reason: z.string().optional(),
});

export type Citation = z.output<typeof citationSchema>;
