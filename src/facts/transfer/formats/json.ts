import { AppError } from "../../../platform/errors.ts";
import { parseJson } from "../../../platform/http.ts";
import { type Line, linesFrom, wholeText } from "../lines.ts";
import { FORMAT_VERSION, headerRecord } from "../records.ts";
import {
  derivedTags,
  listOf,
  type Row,
  type Source,
  timeOf,
} from "../source.ts";

type Fields = Record<string, unknown>;

const isFields = (value: unknown): value is Fields =>
  typeof value === "object" && value !== null && !Array.isArray(value);
const isText = (value: unknown): value is string =>
  typeof value === "string" && value.trim() !== "";

/** Names in lower case, so that `Created At` is `created_at`. */
export function fieldsOf(value: unknown): Fields {
  return Object.fromEntries(
    Object.entries(isFields(value) ? value : {}).map(([name, field]) => [
      name.trim().toLowerCase().replace(/[ -]/g, "_"),
      field,
    ]),
  );
}

/** `content`, `key` and `tags`; or a memory of mem0 or OpenMemory. */
export function plainRow(at: string, fields: Fields): Row {
  if (fields.state === "deleted") return { at, skipped: true };

  const content = fields.content ?? fields.memory ?? undefined;
  const metadata = Object.entries({
    // mem0 keeps several people's memories in one store.
    ...("memory" in fields && { user: fields.user_id, agent: fields.agent_id }),
    ...(isFields(fields.metadata) && fields.metadata),
  })
    .filter(([, value]) => value !== undefined && typeof value !== "object")
    .map(([name, value]) => `${name}:${value}`);
  const state =
    fields.state === "archived" || fields.state === "paused"
      ? fields.state
      : [];
  const tags = listOf(fields.tags);

  const text = (value: unknown): unknown =>
    typeof value === "number" ? String(value) : value;
  return {
    at,
    record: {
      content: text(content),
      key: text(fields.key),
      tags: Array.isArray(tags)
        ? [...tags, ...derivedTags(fields.categories, state, metadata)]
        : tags,
      refs: listOf(fields.refs),
      pinned: /^\s*(true|yes|1|x)\s*$/i.test(String(fields.pinned)),
      created_at: timeOf(fields.created_at),
      updated_at: timeOf(fields.updated_at),
    },
  };
}

/** An entity's first observation takes its name as the key, and the others link to it. */
function graphRows(at: string, fields: Fields): Row[] {
  if (fields.type === "relation") {
    const { from, to, relationtype: relation } = fields;
    return isText(from) && isText(to) && isText(relation)
      ? [
          {
            at,
            record: {
              content: `[[${from}]] ${relation} [[${to}]]`,
              tags: ["relation"],
            },
          },
        ]
      : [{ at, problem: "A relation needs from, to and relationType." }];
  }

  const { name, entitytype: kind, observations = [] } = fields;
  if (!isText(name)) return [{ at, problem: "The entity has no name." }];
  if (
    !Array.isArray(observations) ||
    observations.some((one) => typeof one !== "string")
  ) {
    return [{ at, problem: "observations must be a list of texts." }];
  }

  const tags = derivedTags(kind);
  const [first, ...others] = observations.filter(isText);
  const title = isText(kind) ? `${name} (${kind})` : name;
  return [
    {
      at,
      record: {
        key: name,
        content: first ? `${title}: ${first}` : title,
        tags,
      },
    },
    ...others.map((observation) => ({
      at,
      record: { content: `[[${name}]]: ${observation}`, tags },
    })),
  ];
}

function rowsOf(at: string, value: unknown): Row[] {
  if (!isFields(value)) return [{ at, problem: "Not a JSON object." }];

  const fields = fieldsOf(value);
  return isGraph(fields) ? graphRows(at, fields) : [plainRow(at, fields)];
}

function isGraph(fields: Fields): boolean {
  return (
    (fields.type === "entity" || fields.type === "relation") &&
    fields.content === undefined
  );
}

function formatOf(first: unknown): string | undefined {
  const fields = fieldsOf(first);
  if (isGraph(fields)) return "server-memory";
  if ("memory" in fields) return "mem0";
  return "state" in fields && "categories" in fields ? "OpenMemory" : undefined;
}

/** Where a whole document keeps its list: mem0, OpenMemory, `facts list --json`, server-memory. */
const LISTS = ["results", "memories", "facts", "entities"];

export function startsJson({ text }: Line): boolean {
  return /^\s*(\{\s*("|\}|$)|\[\s*(\{|\]|$))/.test(text);
}

/** Nothing if the first lines are not JSON. A title above the JSON is passed over. */
export async function readJson(
  head: Line[],
  all: AsyncIterable<Line>,
): Promise<Source | undefined> {
  const start = head.find(startsJson);
  if (!start) return undefined;

  const lines = linesFrom(start.number, all);
  const first = fieldsOf(
    head
      .slice(head.indexOf(start))
      .map(({ text }) => parseJson(text))
      .find(isFields),
  );
  if (first.type === "starlogz-export")
    return { format: "starlogz export", rows: exportRows(lines) };

  const [, firstName = ""] = /^\s*\{\s*"(\w+)"/.exec(start.text) ?? [];
  const isDocument =
    /^\s*(\[|\{\s*$)/.test(start.text) ||
    LISTS.includes(firstName) ||
    (!first.content && LISTS.some((name) => Array.isArray(first[name])));
  return isDocument
    ? readDocument(await wholeText(lines))
    : { format: formatOf(first) ?? "JSON Lines", rows: lineRows(lines) };
}

async function* values(
  lines: AsyncIterable<Line>,
): AsyncGenerator<{ at: string; value: unknown }> {
  for await (const { number, text } of lines) {
    if (text.trim() !== "")
      yield { at: `line ${number}`, value: parseJson(text) };
  }
}

async function* lineRows(lines: AsyncIterable<Line>): AsyncGenerator<Row> {
  for await (const { at, value } of values(lines)) yield* rowsOf(at, value);
}

function readDocument(text: string): Source {
  let document: unknown;
  try {
    document = JSON.parse(text);
  } catch (error) {
    throw new AppError(
      "misconfigured",
      `The file is not valid JSON: ${(error as Error).message}.`,
    );
  }

  const fields = fieldsOf(document);
  const list = LISTS.map((name) => fields[name]).find(Array.isArray);
  const typed = (type: string, list: unknown): unknown[] =>
    [list].flat().map((one) => ({ type, ...(one as Fields) }));
  const items = fields.entities
    ? [
        ...typed("entity", fields.entities),
        ...typed("relation", fields.relations ?? []),
      ]
    : [list ?? document].flat();
  return {
    format: formatOf(items[0]) ?? "JSON",
    rows: items.flatMap((item, n) => rowsOf(`item ${n + 1}`, item)),
  };
}

async function* exportRows(lines: AsyncIterable<Line>): AsyncGenerator<Row> {
  let project: string | undefined;
  let isOpen = false;
  const cutShort =
    "The export is incomplete: its last line is missing. What came before was read.";

  for await (const { at, value } of values(lines)) {
    if (!isFields(value)) {
      yield { at, problem: "Not a JSON object." };
    } else if (value.type === "starlogz-export") {
      if (isOpen) yield { at, problem: cutShort };
      const header = headerRecord.safeParse(value).data;
      if (header?.version !== FORMAT_VERSION) {
        throw new AppError(
          "misconfigured",
          `${at}: this is not a version ${FORMAT_VERSION} export. If a newer starlogz-server made it, upgrade.`,
        );
      }
      [project, isOpen] = [header.project.slug, true];
      yield { at, header };
    } else if (value.type === "end") {
      isOpen = false;
    } else {
      yield { at, record: value, project };
    }
  }
  if (isOpen) yield { at: "end of file", problem: cutShort };
}
