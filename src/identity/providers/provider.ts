import { AppError } from "../../platform/errors.ts";
import type { Identity, Profile } from "../accounts/identities.ts";

export const PROVIDER_TIMEOUT_MS = 10_000;

/** The one-time values of one trip to a provider, kept in the browser's cookie. */
export interface Trip {
  state: string;
  verifier: string;
  nonce: string;
}

/** An outside service that people sign in through. */
export interface Provider {
  /** Its routes are `/auth/<id>/start` and `/auth/<id>/callback`. */
  id: "github" | "oidc";
  label: string;
  issuer: string;
  signInUrl(trip: Trip, callbackUrl: string): Promise<string>;
  /** Trades the query that the browser came back with for who they are. */
  finish(
    trip: Trip,
    callbackUrl: string,
    answer: URLSearchParams,
  ): Promise<{
    profile: Profile;
    /** Stores whatever the provider needs later, once the account is known. */
    remember?(identity: Identity): Promise<void>;
  }>;
}

export function unreachable(label: string, cause: unknown): AppError {
  return new AppError(
    "unavailable",
    `${label} did not give a usable answer. Try again in a moment.`,
    { cause },
  );
}
