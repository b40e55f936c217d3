import type { Connection } from "./connection-string.ts";
import { AppError } from "./errors.ts";
import { onceItWorks } from "./retrying.ts";
import { runtime } from "./runtime/current.ts";
import type { Driver, DriverSession } from "./runtime/runtime.ts";

const TICK_MS = 250;
/** Ticks are counted, not time, so that a pause of our own is not taken for the database's. */
const TICKS_BEFORE_PROBE = 4;
const TICKS_BEFORE_GIVING_UP = 12;

/**
 * The driver's pool, made safe to wait on. A database that stops answering
 * without closing its connections would hold every caller for minutes. So after
 * a second of silence it is asked on a new connection. If that stays unanswered
 * too, the pool is dropped and calls fail at once until a probe gets through.
 * A slow statement on a live database is left alone.
 */
export function openPool(connection: Connection): Driver {
  const waiting = new Set<(error: Error) => void>();
  let pool = lazyPool(connection);
  let isAway = false;
  let silentTicks = 0;
  let probe: Driver | undefined;
  let clock: ReturnType<typeof setInterval> | undefined;

  function startProbe(): void {
    const own = runtime.connect({
      ...connection,
      poolSize: 1,
      prepares: false,
    });
    probe = own;
    // A refusal is an answer too, and the driver reports those by itself.
    const answered = (): void => {
      if (probe !== own) return;
      endProbe();
      isAway = false;
    };
    own.script("SELECT 1").then(answered, answered);
  }

  function endProbe(): void {
    probe?.abandon();
    probe = undefined;
    silentTicks = 0;
  }

  function stopClock(): void {
    clearInterval(clock);
    clock = undefined;
    endProbe();
  }

  function tick(): void {
    if (waiting.size === 0 && !isAway) {
      stopClock();
      return;
    }

    silentTicks++;
    if (!probe && (isAway || silentTicks >= TICKS_BEFORE_PROBE)) startProbe();
    if (silentTicks < TICKS_BEFORE_GIVING_UP) return;

    endProbe();
    isAway = true;
    for (const reject of waiting) reject(unavailable());
    waiting.clear();
    pool.retire()?.abandon();
    pool = lazyPool(connection);
  }

  function watched<Result>(
    work: (driver: Driver) => Promise<Result>,
  ): Promise<Result> {
    if (isAway) return Promise.reject(unavailable());
    clock ??= setInterval(tick, TICK_MS);

    return new Promise((resolve, reject) => {
      const driver = pool.opened();
      waiting.add(reject);
      (driver ? work(driver) : pool.open().then(work))
        .then(resolve, reject)
        .finally(() => {
          if (waiting.delete(reject)) silentTicks = 0;
        });
    });
  }

  /** A long transaction whose statements are answered is not silence. */
  function heard(tx: DriverSession): DriverSession {
    return {
      script: tx.script,
      async query(text, parameters) {
        const rows = await tx.query(text, parameters);
        silentTicks = 0;
        return rows;
      },
    };
  }

  return {
    query: (text, parameters) =>
      watched((driver) => driver.query(text, parameters)),
    script: (text) => watched((driver) => driver.script(text)),
    transaction: (work) =>
      watched((driver) => driver.transaction((tx) => work(heard(tx)))),
    abandon: () => pool.retire()?.abandon(),
    async close() {
      isAway = false;
      stopClock();
      await pool.retire()?.close();
    },
  };
}

export function unavailable(cause?: unknown): AppError {
  return new AppError(
    "unavailable",
    "The database is unavailable. Try again in a moment.",
    {
      cause:
        cause ??
        Object.assign(new Error("it does not answer"), { code: "ETIMEDOUT" }),
    },
  );
}

interface LazyPool {
  open(): Promise<Driver>;
  opened(): Driver | undefined;
  /** After this it never opens. Returns the driver if it had. */
  retire(): Driver | undefined;
}

function lazyPool(connection: Connection): LazyPool {
  let driver =
    connection.prepares === undefined ? undefined : runtime.connect(connection);
  let isRetired = false;
  return {
    opened: () => driver,
    open: onceItWorks(async () => {
      const prepares = !(await sharesBackends(connection));
      if (isRetired) throw unavailable();
      driver = runtime.connect({ ...connection, prepares });
      return driver;
    }),
    retire() {
      isRetired = true;
      return driver;
    },
  };
}

/**
 * Whether a pooler lends PostgreSQL's processes out by the transaction, where a
 * named statement may be missing or be another client's. Without one, each of two
 * connections has a process of its own and keeps it.
 */
async function sharesBackends(connection: Connection): Promise<boolean> {
  const clients = [0, 1].map(() =>
    runtime.connect({ ...connection, poolSize: 1, prepares: false }),
  );
  try {
    const seen: unknown[] = [];
    for (const client of [...clients, ...clients.toReversed()]) {
      const [row] = await client.query("SELECT pg_backend_pid() AS pid", []);
      seen.push((row as { pid: number }).pid);
    }
    const [first, second, secondAgain, firstAgain] = seen;
    return first === second || second !== secondAgain || first !== firstAgain;
  } finally {
    await Promise.all(clients.map((client) => client.close()));
  }
}
