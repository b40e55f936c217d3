import type { Node, SelectStmt } from "libpg-query";
import { AppError } from "../../platform/errors.ts";

export interface ParsedStatement {
  text: string;
  node: Node;
}

/** Splits SQL with PostgreSQL's own parser, which is loaded on first use. */
export async function parseStatements(sql: string): Promise<ParsedStatement[]> {
  if (sql.trim() === "") return [];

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
export function isDdl(node: Node): boolean {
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
