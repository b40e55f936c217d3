import { z } from "zod";
import { identifier } from "../../../platform/sql.ts";
import type { Definition } from "./definitions.ts";

/** PostgreSQL would cut a longer one short without an error. */
const name = z
  .string()
  .trim()
  .min(1, "empty.")
  .refine(
    (text) => Buffer.byteLength(text) <= 63,
    "over PostgreSQL's limit of 63 bytes.",
  );

const reference = z.union([
  z
    .string()
    .regex(
      /^[^.()]+(\.[^.()]+|\([^()]+\))?$/,
      'expected "table", "table.column" or "table(column)".',
    ),
  z.strictObject({
    table: name,
    column: name.optional(),
    on_delete: z
      .string()
      .regex(/^(cascade|restrict|set null|set default|no action)$/i)
      .optional(),
  }),
]);

const column = z
  .strictObject({
    name,
    type: z.string().optional().describe("SQL, such as VARCHAR(255)."),
    data_type: z.string().optional(),
    nullable: z.boolean().nullish(),
    primary_key: z.boolean().nullish(),
    unique: z.boolean().nullish(),
    default: z
      .union([z.string(), z.number(), z.boolean()])
      .nullish()
      .describe("Text is SQL, such as now() or 'draft'."),
    references: reference.nullish(),
    constraint: z
      .string()
      .nullish()
      .describe("SQL, such as CHECK (price > 0)."),
  })
  .refine(
    ({ type, data_type }) => (type ?? data_type)?.trim(),
    "give its type.",
  );

const index = z.strictObject({
  name: name.optional(),
  columns: z.array(name).min(1),
  unique: z.boolean().optional(),
});

export const tablesField = z
  .array(
    z.strictObject({
      name,
      kind: z.literal("table").optional(),
      columns: z.array(column).min(1, "give at least one column."),
      primary_key: z.array(name).min(1).optional(),
      constraints: z.array(z.string()).optional(),
      // A workspace's schema lists its indexes by name, which says too little to make them.
      indexes: z.array(z.union([index, z.string()])).optional(),
    }),
  )
  .min(1, "give at least one table.")
  .max(1_000, "over the limit of 1,000 tables.");

export type JsonTables = z.output<typeof tablesField>;
type JsonColumn = z.output<typeof column>;

const list = (names: string[]): string =>
  `(${names.map(identifier).join(", ")})`;

export function tablesToDefinitions(tables: JsonTables): Definition[] {
  return tables.flatMap(
    ({
      name,
      columns,
      primary_key,
      constraints = [],
      indexes = [],
    }): Definition[] => {
      const table = identifier(name);
      const key =
        primary_key ??
        columns.filter((each) => each.primary_key).map((each) => each.name);
      const lines = [
        ...columns.map(columnLine),
        ...(key.length > 0 ? [`PRIMARY KEY ${list(key)}`] : []),
        ...constraints,
      ];

      // Added afterwards, so that tables may refer to each other.
      const foreignKeys = columns.flatMap((each) =>
        each.references
          ? [
              `ALTER TABLE ${table} ADD FOREIGN KEY ${list([each.name])} ${referenceClause(each.references)}`,
            ]
          : [],
      );
      const madeIndexes = indexes.flatMap((each) =>
        typeof each === "string"
          ? []
          : [
              words(
                "CREATE",
                each.unique && "UNIQUE",
                "INDEX",
                each.name && identifier(each.name),
                "ON",
                table,
                list(each.columns),
              ),
            ],
      );

      return [
        {
          kind: "table",
          name,
          statement: `CREATE TABLE ${table} (\n  ${lines.join(",\n  ")}\n)`,
        },
        ...[...madeIndexes, ...foreignKeys].map((statement) => ({
          kind: "part" as const,
          name,
          statement,
        })),
      ];
    },
  );
}

function words(...parts: (string | false | null | undefined)[]): string {
  return parts.filter(Boolean).join(" ");
}

function columnLine({
  name,
  type,
  data_type,
  nullable,
  unique,
  constraint,
  default: usual,
}: JsonColumn): string {
  return words(
    identifier(name),
    type ?? data_type,
    nullable === false && "NOT NULL",
    unique && "UNIQUE",
    usual != null && `DEFAULT ${usual === "" ? "''" : usual}`,
    constraint,
  );
}

function referenceClause(given: z.output<typeof reference>): string {
  const [first = "", second] =
    typeof given === "string"
      ? given.split(/[.()]/).map((part) => part.trim())
      : [];
  const { table, column, on_delete } =
    typeof given === "string"
      ? { table: first, column: second, on_delete: undefined }
      : given;
  return words(
    "REFERENCES",
    identifier(table),
    column && list([column]),
    on_delete && `ON DELETE ${on_delete}`,
  );
}
