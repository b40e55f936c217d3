import { slugFrom } from "../../../identity/names.ts";
import {
  describeConnection,
  parseConnectionString,
} from "../../../platform/connection-string.ts";
import { type Database, openDatabase } from "../../../platform/database.ts";
import { AppError, reasonOf } from "../../../platform/errors.ts";
import { sql } from "../../../platform/sql.ts";
import { type Row, type Source, timeOf } from "../source.ts";

const PAGE = 500;

type Columns = Record<string, unknown>;

/** The database of the Go starlogz. It is only ever read, in read-only transactions. */
export function readGoDatabase(url: string): Source {
  const connection = { ...parseConnectionString(url), poolSize: 1 };

  async function* rows(): AsyncGenerator<Row> {
    const db = openDatabase(connection);
    try {
      yield* readFacts(db);
    } catch (error) {
      const reason = reasonOf((error as Error).cause ?? error).replace(
        /\.$/,
        "",
      );
      throw new AppError(
        "misconfigured",
        `Cannot read ${describeConnection(connection)}: ${reason}.`,
      );
    } finally {
      await db.close();
    }
  }
  return { format: "Go starlogz database", rows: rows() };
}

async function* readFacts(db: Database): AsyncGenerator<Row> {
  // Whole rows as JSON, because its versions differ in their columns.
  const read = <Result>(statement: ReturnType<typeof sql>): Promise<Result[]> =>
    db.transaction(async (tx) => {
      await tx.script("SET TRANSACTION READ ONLY");
      return tx.query<Result>`${statement}`;
    });

  const [tables] = await read<
    Record<"facts" | "insights" | "ours", boolean>
  >(sql`
    SELECT to_regclass('facts') IS NOT NULL AS facts,
           to_regclass('insights') IS NOT NULL AS insights,
           to_regclass('starlogz_migrations') IS NOT NULL AS ours`);
  if (tables?.ours)
    throw new Error(
      "it belongs to this starlogz, so use export and import that file",
    );
  if (!tables?.facts && !tables?.insights)
    throw new Error("it has no table facts or insights");
  const table = tables.insights ? sql`insights` : sql`facts`;

  const projects = await read<{ id: string; slug: string }>(sql`
    SELECT id::text, slug FROM projects p ORDER BY to_jsonb(p) ->> 'created_at', p.id`);
  const slugs = distinctSlugs(projects);

  for (let after: unknown; ; ) {
    const page = await read<{
      fact: Columns;
      id: string;
      project: string;
      author: string | null;
    }>(sql`
      SELECT to_jsonb(f) - 'search_vector' AS fact, f.id::text, f.project_id::text AS project,
             u.login AS author
      FROM ${table} f
      LEFT JOIN users u ON u.id = f.created_by
      ${after === undefined ? sql`` : sql`WHERE f.id > ${after}`}
      ORDER BY f.id
      LIMIT ${PAGE}`);

    for (const { fact, id, project, author } of page) {
      const at = `fact ${id}`;
      const record = {
        content: fact.content,
        key: fact.key,
        tags: fact.tags ?? [],
        author: author ?? undefined,
        source_type: fact.source_type === "agent" ? "agent" : "human",
        created_at: timeOf(fact.created_at),
        updated_at: timeOf(fact.updated_at),
      };
      yield fact.deleted_at
        ? { at, skipped: true }
        : { at, record, project: slugs.get(project) };
    }
    if (page.length < PAGE) return;
    after = page.at(-1)?.id;
  }
}

/** Two owners' projects of one name stay apart: the later ones get a number. */
function distinctSlugs(
  projects: { id: string; slug: string }[],
): Map<string, string> {
  const wanted = new Set(projects.map(({ slug }) => slugFrom(slug)));
  const taken = new Set<string>();

  return new Map(
    projects.map(({ id, slug }) => {
      const base = slugFrom(slug);
      let free = base;
      for (
        let n = 2;
        taken.has(free) || (free !== base && wanted.has(free));
        n++
      )
        free = `${base}-${n}`;
      taken.add(free);
      return [id, free];
    }),
  );
}
