import type { Node } from "libpg-query";
import type { Queryable } from "../../platform/database.ts";
import { identifier } from "../../platform/sql.ts";
import {
  type DdlStatement,
  ddlIn,
  runsAlone,
  tableCommands,
} from "./statements.ts";

const TRANSACTIONS_AT_ONCE = 200;
const SOURCE_BYTES_AT_ONCE = 8_000_000;

export interface Reversal {
  statement: string;
  /** A later change that has all of these names in it may build on this one. */
  names: string[];
}

/** One DDL statement that was committed in a workspace. */
export interface CapturedChange {
  captureId: string;
  /** The same for the statements of one transaction. */
  xid: string;
  statement: string;
  tag: string;
  session: Record<string, string>;
  runsAlone: boolean;
  dropsData: boolean;
  reversal: Reversal | undefined;
  problem: string | undefined;
  reverts: number | undefined;
  createdAt: string;
}

interface Row
  extends Pick<
    CapturedChange,
    "captureId" | "xid" | "tag" | "session" | "dropsData" | "createdAt"
  > {
  sourceKey: string;
  source: string | null;
  ordinal: number;
  objects: { type: string; identity: string; newColumns: string[] }[];
  reverts: string | null;
}

/**
 * The oldest transactions that `capture.sql` has recorded, whole. One that builds
 * on another ran its last statement after that had committed, which gives the order.
 */
export async function readCaptured(
  workspace: Queryable,
): Promise<CapturedChange[]> {
  const rows = await workspace.query<Row>`
    WITH transactions AS (
      SELECT xid, max(position) AS last, sum(octet_length(source)) AS bytes
      FROM starlogz.captured GROUP BY xid
      ORDER BY last LIMIT ${TRANSACTIONS_AT_ONCE}
    )
    SELECT id AS "captureId", xid::text, source_key::text AS "sourceKey", source, ordinal,
           tag, session, objects, drops_data AS "dropsData", reverts, created_at AS "createdAt"
    FROM starlogz.captured
    JOIN (SELECT *, sum(bytes) OVER (ORDER BY last) - bytes AS earlier FROM transactions) t USING (xid)
    WHERE earlier < ${SOURCE_BYTES_AT_ONCE}
    ORDER BY last, position`;

  const sources = new Map<string, DdlStatement[]>();
  const changes: CapturedChange[] = [];
  for (const row of rows) {
    if (row.source !== null)
      sources.set(row.sourceKey, await ddlIn(row.source));
    changes.push(toChange(row, sources.get(row.sourceKey) ?? []));
  }
  return changes;
}

export async function forgetCaptured(
  workspace: Queryable,
  changes: CapturedChange[],
): Promise<void> {
  await workspace.query`
    DELETE FROM starlogz.captured
    WHERE id IN (SELECT json_array_elements_text(${changes.map(({ captureId }) => captureId)})::uuid)`;
}

function toChange(row: Row, statements: DdlStatement[]): CapturedChange {
  const { captureId, xid, tag, session, dropsData, createdAt } = row;
  // A function may run the same text again and again.
  const found = statements[(row.ordinal - 1) % statements.length];
  const verb = tag.split(" ")[0] ?? "";
  const statement =
    found &&
    (verb === "SELECT" || new RegExp(`^${verb}\\b`, "i").test(found.text))
      ? found
      : undefined;

  return {
    captureId,
    xid,
    tag,
    session,
    dropsData,
    createdAt,
    statement:
      statement?.text ?? `${tag} ${row.objects[0]?.identity ?? ""}`.trim(),
    runsAlone: statement?.node !== undefined && runsAlone(statement.node),
    reversal: statement?.node && reversalOf(statement.node, row),
    problem: statement
      ? undefined
      : "Its text could not be told from the rest of the message. Skip it, undo it in the workspace, and send it again by itself.",
    reverts: Number(row.reverts) || undefined,
  };
}

function reversalOf(node: Node, { tag, objects }: Row): Reversal | undefined {
  const named = (
    type: string,
  ): { name: string; word: string; newColumns: string[] } | undefined => {
    const object = objects.find((each) => each.type === type);
    const name = object?.identity.replace(/^public\./, "");
    const word = /(?:"((?:[^"]|"")+)"|([^."]+))$/.exec(name ?? "");
    return object && name
      ? {
          name,
          word: word?.[1] ?? word?.[2] ?? name,
          newColumns: object.newColumns,
        }
      : undefined;
  };
  const table = named("table");
  const index = named("index");

  if (/^(CREATE TABLE|SELECT INTO)/.test(tag) && table) {
    return {
      statement: `DROP TABLE IF EXISTS ${table.name};`,
      names: [table.word],
    };
  }
  if (tag === "CREATE INDEX" && index) {
    return {
      statement: `DROP INDEX IF EXISTS ${index.name};`,
      names: [index.word],
    };
  }

  // With IF NOT EXISTS, a column may have been there before.
  const added = tableCommands(node).map(({ subtype, def }) =>
    subtype === "AT_AddColumn" && def && "ColumnDef" in def
      ? (def.ColumnDef.colname ?? "")
      : "",
  );
  if (
    !table ||
    added.length === 0 ||
    !added.every((name) => table.newColumns.includes(name))
  )
    return undefined;

  const drops = added.map(
    (name) => `DROP COLUMN IF EXISTS ${identifier(name)}`,
  );
  return {
    statement: `ALTER TABLE ${table.name} ${drops.join(", ")};`,
    names: added.length === 1 ? [table.word, ...added] : [table.word],
  };
}
