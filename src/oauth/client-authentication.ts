import { timingSafeEqual } from "node:crypto";
import type { Queryable } from "../platform/database.ts";
import { parseParameters } from "../platform/http.ts";
import { sha256 } from "../platform/secrets.ts";
import { type Client, findClient } from "./clients.ts";
import { OAuthError } from "./errors.ts";
import { optional } from "./parameters.ts";

/** A client with a secret may send it either way: clients mix the two up. */
export async function authenticateClient(
  db: Queryable,
  request: Request,
  parameters: URLSearchParams,
): Promise<Client> {
  const basic = basicCredentials(request);
  const id = basic?.id ?? optional(parameters, "client_id");
  const secret = basic?.secret ?? optional(parameters, "client_secret") ?? "";
  if (!id) throw new OAuthError("invalid_client", "client_id is required.");

  const client = await findClient(db, id);
  if (!client) {
    throw new OAuthError("invalid_client", "Unknown client. Register again.");
  }
  if (
    client.secretHash &&
    !timingSafeEqual(client.secretHash, sha256(secret))
  ) {
    throw new OAuthError("invalid_client", "The client secret is wrong.");
  }
  return client;
}

/** RFC 6749 §2.3.1: both halves are form-encoded before they are joined. */
function basicCredentials(
  request: Request,
): { id: string; secret: string } | undefined {
  const header = request.headers.get("authorization") ?? "";
  const encoded = /^Basic +(\S+)$/i.exec(header)?.[1];
  if (!encoded) return undefined;

  const [id = "", secret = ""] = Buffer.from(encoded, "base64")
    .toString()
    .split(/:(.*)/s)
    .map((half) => parseParameters(`half=${half}`).get("half") ?? "");
  return { id, secret };
}
