import type { Queryable } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { runtime } from "../../platform/runtime/current.ts";
import { audit, type Origin } from "../audit.ts";
import type { User } from "./users.ts";

export const MIN_PASSWORD = 8;
const MAX_PASSWORD = 1024;

/** NFKC, so that a password matches whichever keyboard typed it. */
export async function hashNewPassword(password: string): Promise<string> {
  if ([...password].length < MIN_PASSWORD || password.length > MAX_PASSWORD) {
    throw new AppError(
      "bad_request",
      `A password has ${MIN_PASSWORD} to ${MAX_PASSWORD} characters.`,
    );
  }
  return runtime.hashPassword(password.normalize("NFKC"));
}

export async function checkPassword(
  db: Queryable,
  origin: Origin,
  name: string,
  password: string,
): Promise<User> {
  const [found] = await db.query<User & { hash: string | null }>`
    SELECT id, name, password_hash AS hash
    FROM users
    WHERE name = ${name.trim().toLowerCase()}`;

  const typed = password.slice(0, MAX_PASSWORD + 1).normalize("NFKC") || "\0";
  if (!found?.hash) {
    // The same work either way, so the time taken does not reveal who exists.
    await runtime.hashPassword(typed);
  } else if (await runtime.verifyPassword(typed, found.hash)) {
    return { id: found.id, name: found.name };
  }

  // An unknown name is not recorded: it may be a password in the wrong field.
  if (found) await audit(db, origin, "sign_in.failed", { userId: found.id });
  throw new AppError("unauthorized", "That name and password do not match.");
}
