import { endOfText, textAt } from "./messages.ts";

export interface Column {
  name: string;
  /** The type's oid. */
  type: number;
}

const TYPE = {
  bool: 16,
  int8: 20,
  int2: 21,
  int4: 23,
  oid: 26,
  json: 114,
  float4: 700,
  float8: 701,
  jsonb: 3802,
};

export function readColumns(body: Buffer): Column[] {
  let at = 2;
  return Array.from({ length: body.readUInt16BE(0) }, () => {
    const name = textAt(body, at);
    const attributes = endOfText(body, at, body.length) + 1;
    at = attributes + 18;
    return { name, type: body.readUInt32BE(attributes + 6) };
  });
}

export function readRow(body: Buffer, columns: Column[]): unknown[] {
  let at = 2;
  return columns.map(({ type }) => {
    const length = body.readInt32BE(at);
    at += 4 + Math.max(0, length);
    return length < 0
      ? null
      : toJson(body.toString("utf8", at - length, at), type);
  });
}

/** A value stays PostgreSQL's text unless JSON can hold it without loss. */
function toJson(text: string, type: number): unknown {
  switch (type) {
    case TYPE.bool:
      return text === "t";
    case TYPE.int2:
    case TYPE.int4:
    case TYPE.int8:
    case TYPE.oid:
      return Number.isSafeInteger(Number(text)) ? Number(text) : text;
    case TYPE.float4:
    case TYPE.float8:
      return Number.isFinite(Number(text)) ? Number(text) : text;
    case TYPE.json:
    case TYPE.jsonb:
      return parseExactly(text);
    default:
      return text;
  }
}

/** Numbers with more digits than a double keeps are given as text. */
function parseExactly(json: string): unknown {
  const keepDigits = (
    _: string,
    value: unknown,
    { source = "" } = {},
  ): unknown =>
    typeof value === "number" &&
    (!Number.isFinite(value) ||
      (/[\d.]{16}/.test(source) && String(value) !== source))
      ? source
      : value;
  try {
    return JSON.parse(json, keepDigits);
  } catch {
    // Nested too deeply, or sent in binary.
    return json;
  }
}
