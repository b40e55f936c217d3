import { z } from "zod";
import { parseValue } from "../../../platform/arguments.ts";
import { AppError } from "../../../platform/errors.ts";
import { parseJson } from "../../../platform/http.ts";
import {
  createPublicFetch,
  type Network,
  publicAddressOf,
} from "../../../platform/public-fetch.ts";
import { quote } from "../../../platform/text.ts";
import { within } from "../../../platform/within.ts";
import { toEngineName } from "../../engine.ts";
import { connectBackend } from "../wire/connect.ts";
import { PostgresError } from "../wire/errors.ts";
import { Session } from "../wire/session.ts";
import { type Definition, readDefinitions } from "./definitions.ts";
import { type JsonTables, tablesField } from "./from-json.ts";

const LARGEST_DOCUMENT_KIB = 1_024;
const READ_MS = 20_000;

export const sourceField = z.strictObject({
  type: z.string().default("postgresql"),
  host: z
    .string()
    .trim()
    .regex(/^[\w.:-]+$/, "expected a host name or an address."),
  port: z.coerce.number().int().min(1).max(65_535).default(5432),
  database: z.string(),
  user: z.string(),
  password: z.string().default(""),
  sslmode: z
    .enum(["disable", "prefer", "require", "verify-ca", "verify-full"])
    .default("prefer"),
});

/** The schema of a PostgreSQL database at a public address. Nothing there is changed. */
export async function definitionsAt(
  { type, sslmode, ...source }: z.output<typeof sourceField>,
  network: Network,
): Promise<Definition[]> {
  if (toEngineName(type) !== "postgres")
    throw new AppError(
      "bad_request",
      "A schema can be imported only from PostgreSQL.",
    );
  const refuse = (reason: string): AppError =>
    new AppError(
      "bad_request",
      `Cannot import from ${source.host}: ${reason}.`,
    );

  let session: Session | undefined;
  async function read(): Promise<Definition[]> {
    const address = await publicAddressOf(source.host, network);
    if (!address) throw refuse("it is not at a public address");

    const parameters = Object.entries({
      application_name: "starlogz import",
      client_encoding: "UTF8",
    });
    session = new Session(
      await connectBackend(
        { ...source, address, options: { sslmode } },
        parameters,
      ),
    );
    return readDefinitions(session).finally(() => session?.close());
  }

  try {
    return await within(READ_MS, read(), () =>
      refuse("it did not answer in time"),
    );
  } catch (error) {
    session?.backend.socket.destroy();
    if (error instanceof AppError) throw error;
    // Other errors would tell a stranger what is listening where.
    throw refuse(
      error instanceof PostgresError
        ? error.message
        : "it is unreachable, or is not PostgreSQL with that sslmode",
    );
  }
}

/** The tables in a JSON document: a list of them, or an object that has one as `tables`. */
export async function tablesAt(
  url: string,
  network: Network,
): Promise<JsonTables> {
  const refuse = (reason: string): AppError =>
    new AppError("bad_request", `Cannot import from ${quote(url)}: ${reason}.`);
  if (!URL.canParse(url)) throw refuse("it is not a URL");

  const { status, body } = await createPublicFetch(
    network,
    LARGEST_DOCUMENT_KIB,
  )(url).catch((error: Error) => {
    throw refuse(error.message);
  });
  if (status !== 200) throw refuse(`it answered HTTP ${status}`);

  const document = parseJson(body) as
    | { tables?: unknown; schema?: { tables?: unknown } }
    | null
    | undefined;
  if (document === undefined) throw refuse("it is not JSON");

  const tables = Array.isArray(document)
    ? document
    : (document?.tables ?? document?.schema?.tables);
  return parseValue(z.object({ tables: tablesField }), { tables }).tables;
}
