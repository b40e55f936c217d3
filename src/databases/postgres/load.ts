import { Readable } from "node:stream";
import { pinSettings } from "../../platform/backup/catalogue.ts";
import { AppError } from "../../platform/errors.ts";
import { ConnectionClosed, SocketReader } from "../proxy/socket-reader.ts";
import type { Progress } from "./apply.ts";
import {
  DUMP_FORMAT,
  type DumpEnd,
  type DumpHeader,
  FRAME,
  relationsOfKind,
} from "./dump.ts";
import { OWN_RELATIONS, OWN_SCHEMAS } from "./schema/own-objects.ts";
import { describeError, PostgresError } from "./wire/errors.ts";
import { CLIENT, message, SERVER } from "./wire/messages.ts";
import { type Message, readMessage } from "./wire/reading.ts";
import type { Session } from "./wire/session.ts";

const LARGEST_FRAME = 64 * 1024 * 1024;

type NextFrame = () => Promise<Message>;

/** Fills a new store from a dump, once `makeSchema` has brought it to the dump's change. */
export async function loadData(
  keeper: Session,
  dump: AsyncIterable<Buffer>,
  makeSchema: (progress: Progress) => Promise<void>,
): Promise<void> {
  const stream = Readable.from(dump, { objectMode: false });
  const reader = new SocketReader(stream);
  const next: NextFrame = () =>
    readMessage(reader, LARGEST_FRAME).catch((error) => {
      throw error instanceof ConnectionClosed
        ? (error.cause ??
            new AppError("conflict", "The backup ends too early."))
        : error;
    });

  try {
    const { format, ...progress }: DumpHeader = JSON.parse(
      String((await next()).body),
    );
    if (format !== DUMP_FORMAT)
      throw new AppError(
        "misconfigured",
        "A newer starlogz-server wrote this backup.",
      );
    await makeSchema(progress);
    await loadFrames(keeper, next);
  } catch (error) {
    const isRefusal =
      error instanceof PostgresError && error.fields.severity === "ERROR";
    throw isRefusal
      ? new AppError(
          "conflict",
          `PostgreSQL refused the backup's data: ${describeError(error.fields)}`,
        )
      : error;
  } finally {
    stream.destroy();
  }
}

/** The keeper's sessions count as replication, so foreign keys and ordinary triggers stand still. */
async function loadFrames(keeper: Session, next: NextFrame): Promise<void> {
  await keeper.script("BEGIN; SET LOCAL client_min_messages = error");
  await pinSettings(keeper);
  const obstacles = await obstaclesIn(keeper);
  for (const { before } of obstacles) await keeper.script(before);

  // Making the schema may have made rows too.
  const tables = await relationsOfKind(keeper, "r");
  if (tables.length > 0) await keeper.script(`TRUNCATE ${tables.join(", ")}`);

  let frame = await next();
  while (frame.type === FRAME.table)
    frame = await copyIn(keeper, JSON.parse(String(frame.body)), next);

  const { sequences, materializedViews }: DumpEnd = JSON.parse(
    String(frame.body),
  );
  for (const { name, value, isCalled } of sequences) {
    await keeper.query`SELECT setval(${name}::regclass, ${value}, ${isCalled})`;
  }
  for (const { after } of obstacles) await keeper.script(after);
  await keeper.script("SET LOCAL row_security = on");
  for (const view of materializedViews)
    await keeper.script(`REFRESH MATERIALIZED VIEW ${view}`);
  await keeper.script("COMMIT; ANALYZE");
}

/** Returns the frame after the table's rows. */
async function copyIn(
  keeper: Session,
  table: string,
  next: NextFrame,
): Promise<Message> {
  const { socket } = keeper.backend;
  let frame = await next();

  for await (const { type } of keeper.send(`COPY ${table} FROM STDIN`)) {
    if (type !== SERVER.copyIn) continue;
    for (
      ;
      frame.type === FRAME.rows && !socket.destroyed;
      frame = await next()
    ) {
      const data = message(CLIENT.copyData, frame.body);
      await new Promise((written) => socket.write(data, written));
    }
    socket.write(message(CLIENT.copyDone));
  }
  return frame;
}

/** What would refuse or change old rows: constraints that never checked them, and triggers that always fire. */
function obstaclesIn(
  keeper: Session,
): Promise<{ before: string; after: string }[]> {
  return keeper.query`
    SELECT format('ALTER %s DROP CONSTRAINT %I', place, conname) AS before,
           format('ALTER %s ADD CONSTRAINT %I %s', place, conname, pg_get_constraintdef(oid)) AS after
    FROM pg_constraint,
         coalesce('TABLE ' || nullif(conrelid, 0)::regclass, 'DOMAIN ' || contypid::regtype) AS place
    WHERE connamespace IN ${OWN_SCHEMAS} AND contype IN ('c', 'n') AND conislocal AND NOT convalidated
    UNION ALL
    SELECT format('ALTER TABLE ONLY %s DISABLE TRIGGER %I', r.oid::regclass, tgname),
           format('ALTER TABLE ONLY %s ENABLE %s TRIGGER %I', r.oid::regclass,
                  CASE tgenabled WHEN 'A' THEN 'ALWAYS' ELSE 'REPLICA' END, tgname)
    FROM ${OWN_RELATIONS} r JOIN pg_trigger ON tgrelid = r.oid
    WHERE tgenabled IN ('A', 'R')`;
}
