const WORD = String.raw`[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*`;
/** The start of a comment, a quoted part or a word, or any other one character. */
const TOKEN = String.raw`--|/\*|[eE]?'|"|\$(?:${WORD})?\$|${WORD}[\w$\u0080-\uffff]*|\S`;

/**
 * The statements of valid SQL, without the comments before them. Unlike the
 * parser it takes little time and no memory, however long the SQL is.
 */
export function* splitStatements(sql: string): Generator<string> {
  const tokens = new RegExp(TOKEN, "g");
  let start: number | undefined;
  let previous = "";
  let parentheses = 0;
  let isInBody = false;

  for (let match = tokens.exec(sql); match; match = tokens.exec(sql)) {
    const [written] = match;
    tokens.lastIndex = endOf(written, sql, tokens.lastIndex);
    if (written === "--" || written === "/*") continue;

    const token = written.toLowerCase();
    if (token === ";" && parentheses === 0 && !isInBody) {
      if (start !== undefined) yield sql.slice(start, match.index).trim();
      start = undefined;
    } else {
      start ??= match.index;
    }

    if (token === "(") parentheses++;
    if (token === ")") parentheses--;
    // A function's BEGIN ATOMIC … END has whole statements inside it.
    if (previous === "begin" && token === "atomic" && parentheses === 0)
      isInBody = true;
    if (token === "end" && (previous === ";" || previous === "atomic"))
      isInBody = false;
    previous = token;
  }
  if (start !== undefined) yield sql.slice(start).trim();
}

/** Where the comment or quoted part that `opening` starts ends. `from` is just after the opening. */
function endOf(opening: string, sql: string, from: number): number {
  const after = (closing: string): number => {
    const at = sql.indexOf(closing, from);
    return at < 0 ? sql.length : at + closing.length;
  };

  // A doubled quote reads as the end of one part and the start of the next.
  if (opening === "'" || opening === '"' || /^\$.*\$$/.test(opening))
    return after(opening);
  if (opening === "--") return firstMatch(/[\r\n]/g, sql, from, () => true);
  if (opening === "/*") {
    let depth = 1;
    return firstMatch(/\/\*|\*\//g, sql, from, (mark) => {
      depth += mark === "/*" ? 1 : -1;
      return depth === 0;
    });
  }
  // After E, a backslash escapes, also in a part that goes on in the next line.
  if (/^e'$/i.test(opening))
    return firstMatch(
      /\\.|''|'[ \t]*[\r\n]\s*'|'/gs,
      sql,
      from,
      (mark) => mark === "'",
    );
  return from;
}

/** The position after the first mark that `isEnd` accepts. */
function firstMatch(
  marks: RegExp,
  sql: string,
  from: number,
  isEnd: (mark: string) => boolean,
): number {
  marks.lastIndex = from;
  for (let match = marks.exec(sql); match; match = marks.exec(sql)) {
    if (isEnd(match[0])) return marks.lastIndex;
  }
  return sql.length;
}
