import { endOfText, message, SERVER, textAt } from "./messages.ts";

export interface ErrorFields {
  severity: string;
  /** The SQLSTATE. */
  code: string;
  message: string;
  detail?: string | undefined;
  hint?: string | undefined;
  /** The functions and statements that it happened in. */
  where?: string | undefined;
}

export const STATE = {
  protocolViolation: "08P01",
  notSupported: "0A000",
  checkViolation: "23514",
  rejected: "28000",
  wrongPassword: "28P01",
  noDatabase: "3D000",
  deadlock: "40P01",
  noPrivilege: "42501",
  tooManyConnections: "53300",
  overLimit: "54000",
  lockNotAvailable: "55P03",
  cancelled: "57014",
  shutDown: "57P01",
  notNow: "57P03",
} as const;

/** An error that a PostgreSQL server reported, or that the proxy reports as one. */
export class PostgresError extends Error {
  override readonly name = "PostgresError";
  readonly code: string;

  constructor(readonly fields: ErrorFields) {
    super(fields.message);
    this.code = fields.code;
  }
}

export function fatal(
  code: string,
  text: string,
  hint?: string,
): PostgresError {
  return new PostgresError({ severity: "FATAL", code, message: text, hint });
}

export function hasState(
  error: unknown,
  ...codes: string[]
): error is PostgresError {
  return error instanceof PostgresError && codes.includes(error.code);
}

/** Also reads the start of a message that is cut off. */
export function readError(
  data: Buffer,
  start = 0,
  end: number = data.length,
): ErrorFields {
  const fields = new Map<string, string>();
  for (
    let at = start;
    at < end && data[at] !== 0;
    at = endOfText(data, at + 1, end) + 1
  ) {
    fields.set(String.fromCharCode(data[at] ?? 0), textAt(data, at + 1, end));
  }
  return {
    severity: fields.get("V") ?? fields.get("S") ?? "ERROR",
    code: fields.get("C") ?? "XX000",
    message: fields.get("M") ?? "",
    detail: fields.get("D"),
    hint: fields.get("H"),
    where: fields.get("W"),
  };
}

export function errorMessage({
  severity,
  code,
  message: text,
  detail,
  hint,
  where,
}: ErrorFields): Buffer {
  const fields = Object.entries({
    S: severity,
    V: severity,
    C: code,
    M: text,
    D: detail,
    H: hint,
    W: where,
  })
    .filter(([, value]) => value !== undefined)
    .map(([letter, value]) => `${letter}${value}`.replaceAll("\0", ""));
  return message(SERVER.error, ...fields, "");
}

/** On one line, for an API's reply. */
export function describeError({
  message: text,
  detail,
  hint,
}: ErrorFields): string {
  const more = [detail, hint].filter(Boolean).join(" ");
  return more ? `${text.replace(/\.$/, "")}. ${more}` : text;
}
