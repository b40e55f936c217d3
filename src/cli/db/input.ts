import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { AppError, reasonOf } from "../../platform/errors.ts";
import { decodeText, isOtherCodePage, utf16Of } from "../../platform/text.ts";

export const nameOfInput = (path: string): string =>
  path === "-" ? "Standard input" : path;

/** The text of a file, or of standard input for "-", the same however an editor saved it. */
export async function readInput(path: string): Promise<string> {
  const bytes = await (path === "-"
    ? buffer(process.stdin)
    : readFile(path)
  ).catch((error) => {
    throw new AppError(
      "misconfigured",
      `Cannot read ${path}: ${reasonOf(error)}.`,
    );
  });

  // A wrong guess would put garbled text into the database. UTF-32 shows as NULs.
  const text = decodeText(bytes);
  if (text.includes("\0") || (!utf16Of(bytes) && isOtherCodePage(bytes))) {
    throw new AppError(
      "bad_request",
      `${nameOfInput(path)} is not UTF-8, UTF-16 or Windows-1252 text. Save it as UTF-8.`,
    );
  }
  return text.replace(/\r\n?/g, "\n");
}

/**
 * SQL or a Redis command: as given, from a file, or from standard input for "-".
 * It is one argument, because joining several would lose the shell's quotes.
 */
export async function statementFrom(
  given: string | undefined,
  file: string | undefined,
): Promise<string> {
  if ((given === undefined) === (file === undefined))
    throw new AppError(
      "bad_request",
      'Give either the statement, "-" for standard input, or --file.',
    );

  const path = given === "-" ? "-" : file;
  const text = path === undefined ? (given ?? "") : await readInput(path);
  if (text.trim() === "")
    throw new AppError(
      "bad_request",
      `${path ? nameOfInput(path) : "The statement"} is empty.`,
    );
  return text;
}
