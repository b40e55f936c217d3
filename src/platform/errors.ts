export type ErrorCode =
  /** The input is wrong, or past a limit. */
  | "bad_request"
  /** The credential is not, or no longer, valid. */
  | "unauthorized"
  /** The caller can see the thing but may not do this to it. */
  | "forbidden"
  /** The thing does not exist, or the caller may not see it. */
  | "not_found"
  /** The request contradicts what is stored. */
  | "conflict"
  /** The request body is over the limit. */
  | "too_large"
  /** The request body came too slowly. */
  | "too_slow"
  /** Too many requests. `retryAfter` says when to try again. */
  | "rate_limited"
  /** The database or another service is away. Trying again later may work. */
  | "unavailable"
  /** A setting, a file or the database needs the operator's attention. */
  | "misconfigured"
  /** A fault of ours. The log has the details. */
  | "internal";

/** An expected failure. Its message says what to do and is safe to show. */
export class AppError extends Error {
  override readonly name = "AppError";

  /** Seconds. */
  readonly retryAfter: number | undefined;

  /** For programs: fields that a REST reply has beside the message. */
  readonly details: object | undefined;

  constructor(
    readonly code: ErrorCode,
    message: string,
    options?: ErrorOptions & { retryAfter?: number; details?: object },
  ) {
    super(message, options);
    this.details = options?.details;
    this.retryAfter =
      options?.retryAfter ?? (code === "unavailable" ? 1 : undefined);
  }
}

export function isAppError(error: unknown, code: ErrorCode): error is AppError {
  return error instanceof AppError && error.code === code;
}

/** The `code` of a system or driver error, such as `ENOENT`. */
export function systemCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null)?.code;
  return typeof code === "string" ? code : undefined;
}

const SYSTEM_REASONS: Record<string, string> = {
  EACCES: "permission denied",
  EPERM: "permission denied",
  ENOENT: "no such file or directory",
  EEXIST: "a file of that name exists",
  EISDIR: "it is a directory",
  ENOTDIR: "part of the path is not a directory",
  ENOSPC: "the disk is full",
  EROFS: "the file system is read-only",
};

/** Why something failed, in one line for the operator. */
export function reasonOf(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  return (
    SYSTEM_REASONS[systemCode(error) ?? ""] ??
    message.replace(/\s+/g, " ").trim()
  );
}
