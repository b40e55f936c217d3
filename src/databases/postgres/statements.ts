import { setImmediate } from "node:timers/promises";
import type { Node, SelectStmt } from "libpg-query";
import { AppError } from "../../platform/errors.ts";
import { splitStatements } from "./scanner.ts";

export interface ParsedStatement {
  text: string;
  node: Node;
}

/** The parser holds the whole process, and needs some hundred times its input in memory. */
const LONGEST_PARSED = 128 * 1024;

/** Splits SQL with PostgreSQL's own parser, which is loaded on first use. */
export async function parseStatements(sql: string): Promise<ParsedStatement[]> {
  if (sql.trim() === "") return [];

  if (sql.length > LONGEST_PARSED)
    throw new AppError("bad_request", "The SQL is over the limit of 128 KiB.");

  const { parse } = await import("libpg-query");
  const { stmts = [] } = await parse(sql).catch((error: Error) => {
    throw new AppError(
      "bad_request",
      `The SQL cannot be read: ${error.message}.`,
    );
  });

  // The parser counts in bytes.
  const bytes = Buffer.from(sql);
  return stmts.map(({ stmt, stmt_location: start = 0, stmt_len: length }) => ({
    text: bytes
      .toString("utf8", start, length ? start + length : bytes.length)
      .trim(),
    node: stmt as Node,
  }));
}

/** `node` is missing for one that is too long to parse, or of a newer PostgreSQL. */
export type DdlStatement = Pick<ParsedStatement, "text"> &
  Partial<ParsedStatement>;

const DDL_VERB = /^(create|alter|drop|grant|revoke|comment|security|import)\b/i;
const MAY_MAKE_TABLE = /^(select|with|\()/i;

/** The statements of a message that the capture counts. Its data, however much, is only scanned. */
export async function ddlIn(sql: string): Promise<DdlStatement[]> {
  const found: DdlStatement[] = [];
  let pausedAt = performance.now();

  for (const text of splitStatements(sql)) {
    const hasVerb = DDL_VERB.test(text);
    if (!hasVerb && !(MAY_MAKE_TABLE.test(text) && /\binto\b/i.test(text)))
      continue;

    const [{ node } = { node: undefined }] = await parseStatements(text).catch(
      () => [],
    );
    if (node ? isDdl(node) : hasVerb) found.push({ text, node });
    if (performance.now() - pausedAt > 5)
      pausedAt = await setImmediate().then(() => performance.now());
  }
  return found;
}

export function kindOf(node: Node): string {
  return Object.keys(node)[0] ?? "";
}

/** The kinds of statement for which the capture counts nothing. */
const NOT_DDL =
  /^(Insert|Update|Delete|Merge|Transaction|Variable(Set|Show)|Do|Call|Copy|Explain|Vacuum|Truncate|Lock|Listen|Unlisten|Notify|Prepare|Execute|Deallocate|Discard|DeclareCursor|Fetch|ClosePortal|Cluster|CheckPoint|ConstraintsSet|Load|Reindex|RefreshMatView|ReassignOwned|AlterSystem|\w*(Role|RoleSet|db|Database\w*|TableSpace\w*|EventTrig))Stmt$/;

/** What belongs to the whole server, for which PostgreSQL fires no event trigger. */
const SHARED_OBJECT =
  /^OBJECT_(DATABASE|ROLE|TABLESPACE|EVENT_TRIGGER|PARAMETER_ACL)$/;

/** Whether the capture's trigger counts this statement when it starts. */
function isDdl(node: Node): boolean {
  if ("SelectStmt" in node) return makesTable(node.SelectStmt);

  const { objtype, objectType, renameType, removeType } = Object.values(
    node,
  )[0] as Record<string, string>;
  return (
    !NOT_DDL.test(kindOf(node)) &&
    !SHARED_OBJECT.test(objtype ?? objectType ?? renameType ?? removeType ?? "")
  );
}

function makesTable({ intoClause, larg }: SelectStmt): boolean {
  return intoClause !== undefined || (larg !== undefined && makesTable(larg));
}

/** Whether it commits by itself, and so cannot be part of a transaction. */
export function runsAlone(node: Node): boolean {
  if ("IndexStmt" in node) return Boolean(node.IndexStmt.concurrent);
  if ("DropStmt" in node) return Boolean(node.DropStmt.concurrent);
  return tableCommands(node).some(
    ({ def }) => def && "PartitionCmd" in def && def.PartitionCmd.concurrent,
  );
}

export function tableCommands(
  node: Node,
): { subtype?: string; def?: Node; missing_ok?: boolean }[] {
  const commands =
    "AlterTableStmt" in node ? (node.AlterTableStmt.cmds ?? []) : [];
  return commands.flatMap((command) =>
    "AlterTableCmd" in command ? [command.AlterTableCmd] : [],
  );
}
