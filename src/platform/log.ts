import { type DestinationStream, type Logger, pino } from "pino";
import { AppError, systemCode } from "./errors.ts";

export type { Logger };

export const LOG_LEVELS = ["debug", "info", "warn", "error", "silent"] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

const FLUSH_MS = 20;

/** Writes one JSON object a line. Pass an error as `err`. */
export function createLogger(
  level: LogLevel,
  destination: DestinationStream = batchedStderr(),
): Logger {
  return pino(
    {
      level,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      serializers: { err: describeError },
    },
    destination,
  );
}

/** One write for many lines. Only a kill -9 loses any: those of its last moment. */
function batchedStderr(): DestinationStream {
  let pending = "";
  function flush(): void {
    if (pending) process.stderr.write(pending);
    pending = "";
  }

  // A log that nobody can read or store must not stop the server.
  process.stderr.on("error", () => {});
  process.on("exit", flush);
  return {
    write(line) {
      if (!pending) setTimeout(flush, FLUSH_MS).unref();
      pending += line;
    },
  };
}

/** What a caller may be told about an error. Anything unexpected is logged. */
export function publicError(error: unknown, log: Logger): AppError {
  if (error instanceof AppError) {
    if (error.code === "unavailable") log.warn({ err: error }, "unavailable");
    return error;
  }

  log.error({ err: error }, "request failed");
  return new AppError(
    "internal",
    "Something went wrong on the server. Its log has the details.",
  );
}

/**
 * Parsers and PostgreSQL quote their input in error messages, so a message is
 * logged only when it is about the installation rather than a request.
 */
function describeError(error: unknown): object {
  if (!(error instanceof Error)) return { type: typeof error };

  const aboutInstallation =
    error instanceof AppError &&
    (error.code === "misconfigured" || error.code === "unavailable");
  if (aboutInstallation) {
    return {
      code: error.code,
      message: error.message,
      cause: systemCode(error.cause),
    };
  }

  const frames = (error.stack ?? "").replace(error.message, "").split("\n");
  return {
    type: error.name,
    code: systemCode(error),
    stack: frames
      .filter((frame) => /^\s+at /.test(frame))
      .map((frame) => frame.trim()),
  };
}
