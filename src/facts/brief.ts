import { z } from "zod";
import type { Context } from "../identity/operation.ts";
import type { Project } from "../identity/project-access.ts";
import { sql } from "../platform/sql.ts";
import {
  factSchema,
  IS_CURRENT,
  presentFact,
  type StoredFact,
} from "./fact.ts";
import { selectFacts } from "./find-fact.ts";
import { shorten } from "./reply-page.ts";
import { findMatches, readResults } from "./search-results.ts";
import { scopeOf } from "./search-scope.ts";

/** JSON with ids and dates takes more tokens than prose, so this errs high. */
const BYTES_PER_TOKEN = 3;
/** Room for the project's name, the section names and the counts. */
const FRAME_BYTES = 90;
const PER_SECTION = 30;

const briefFact = factSchema.pick({
  id: true,
  key: true,
  content: true,
  truncated: true,
  tags: true,
  author: true,
  imported_by: true,
  stale: true,
  stale_reason: true,
  updated_at: true,
});
type BriefFact = z.output<typeof briefFact>;

export const briefSchema = z.object({
  project: z.string(),
  pinned: z.array(briefFact),
  relevant: z.array(briefFact).describe("About the task and the files."),
  recent: z.array(briefFact),
  omitted: z.int().describe("How many more were chosen but did not fit."),
});
export type Brief = z.output<typeof briefSchema>;

export interface BriefRequest {
  task?: string | undefined;
  files?: string[] | undefined;
  max_tokens: number;
}

export async function assembleBrief(
  context: Context,
  project: Project,
  request: BriefRequest,
): Promise<Brief> {
  const { db, caller } = context;
  const newest = (
    condition = sql`true`,
    count = PER_SECTION,
  ): Promise<StoredFact[]> =>
    selectFacts(
      db,
      caller,
      sql`f.project_id = ${project.id} AND ${IS_CURRENT} AND ${condition}
          ORDER BY f.updated_at DESC, f.id DESC LIMIT ${count}`,
    );

  const { task = "", files = [] } = request;
  const cites = sql`f.refs <> '{}' AND EXISTS (
    SELECT FROM unnest(f.refs) AS ref, unnest(${files}::text[]) AS file
    WHERE starts_with(file || '/', ref || '/') OR starts_with(ref, file || '/'))`;
  const names = files.map((file) => file.split("/").at(-1));

  const [pinned, citing, matching, recent] = await Promise.all([
    newest(sql`f.pinned`, 200),
    files.length > 0 ? newest(cites) : [],
    search(context, project, [task, ...names].join(" ").trim()),
    newest(sql`true`, 10),
  ]);

  const room =
    request.max_tokens * BYTES_PER_TOKEN -
    FRAME_BYTES -
    Buffer.byteLength(project.reference);
  const relevant = interleave(citing, matching);
  return {
    project: project.reference,
    ...fill({ pinned, relevant, recent }, room),
  };
}

async function search(
  context: Context,
  project: Project,
  query: string,
): Promise<StoredFact[]> {
  if (query === "") return [];

  const scope = await scopeOf(context.db, [project]);
  const { matches } = await findMatches(context, scope, query, "auto");
  const results = await readResults(
    context.db,
    { ...scope, matches, filters: {} },
    PER_SECTION / 2,
  );
  return results.map(({ fact }) => fact);
}

function interleave(a: StoredFact[], b: StoredFact[]): StoredFact[] {
  const longer = a.length > b.length ? a : b;
  return longer.flatMap((_, n) => [a[n] ?? [], b[n] ?? []].flat());
}

const SECTIONS = ["pinned", "relevant", "recent"] as const;
type Section = (typeof SECTIONS)[number];

/** First each section gets its share, so that none crowds out the others; then whatever fits. */
const SHARES: Record<Section, number> = {
  pinned: 0.5,
  relevant: 0.4,
  recent: 0.1,
};

function fill(
  candidates: Record<Section, StoredFact[]>,
  room: number,
): Omit<Brief, "project"> {
  const ids = new Set<string>();
  const entries = SECTIONS.flatMap((section) =>
    candidates[section]
      .filter(({ id }) => !ids.has(id) && ids.add(id))
      .map((stored) => {
        const fact = shorten(
          briefFact.parse(presentFact(stored)),
          Math.max(80, room >> 2),
        );
        return {
          section,
          fact,
          bytes: Buffer.byteLength(JSON.stringify(fact)) + 1,
          isIn: false,
        };
      }),
  );

  let left = room;
  function take(section: Section, most: number): void {
    let allowance = Math.min(most, left);
    for (const entry of entries) {
      if (entry.section !== section || entry.isIn || entry.bytes > allowance)
        continue;
      entry.isIn = true;
      allowance -= entry.bytes;
      left -= entry.bytes;
    }
  }
  // A pinned fact comes before all else, also when it is more than its share.
  take("pinned", Math.max(room * SHARES.pinned, entries[0]?.bytes ?? 0));
  take("relevant", room * SHARES.relevant);
  take("recent", room * SHARES.recent);
  for (const section of SECTIONS) take(section, left);

  const chosen = (section: Section): BriefFact[] =>
    entries
      .filter((entry) => entry.isIn && entry.section === section)
      .map(({ fact }) => fact);
  return {
    pinned: chosen("pinned"),
    relevant: chosen("relevant"),
    recent: chosen("recent"),
    omitted: entries.filter(({ isIn }) => !isIn).length,
  };
}
