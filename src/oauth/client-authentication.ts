import { timingSafeEqual } from "node:crypto";
import { decodeJwt } from "jose";
import { parseParameters } from "../platform/http.ts";
import { sha256 } from "../platform/secrets.ts";
import { storable } from "../platform/text.ts";
import type { CheckAssertion } from "./client-assertion.ts";
import { type ClientOptions, requireClient } from "./client-documents.ts";
import type { Client } from "./clients.ts";
import { OAuthError } from "./errors.ts";
import { optional } from "./parameters.ts";

export interface ClientAuthOptions extends ClientOptions {
  checkAssertion: CheckAssertion;
}

/** A client with a secret may send it either way: clients mix the two up. */
export async function authenticateClient(
  options: ClientAuthOptions,
  request: Request,
  parameters: URLSearchParams,
): Promise<Client> {
  const basic = basicCredentials(request);
  const assertion = optional(parameters, "client_assertion");
  const id =
    basic?.id ?? optional(parameters, "client_id") ?? subjectOf(assertion);
  if (!id) throw new OAuthError("invalid_client", "client_id is required.");

  const client = await requireClient(options, request, id);
  if (client.secretHash) {
    const secret = basic?.secret ?? optional(parameters, "client_secret") ?? "";
    if (!timingSafeEqual(client.secretHash, sha256(secret))) {
      throw new OAuthError("invalid_client", "The client secret is wrong.");
    }
  } else if (assertion) {
    await options.checkAssertion(client, assertion);
  } else if (!client.authMethods.includes("none")) {
    throw new OAuthError(
      "invalid_client",
      "This client must send a client_assertion.",
    );
  }
  return client;
}

/** RFC 7523 §3: an assertion names its client, so `client_id` may be left out. */
function subjectOf(assertion = ""): string | undefined {
  try {
    return storable(decodeJwt(assertion).sub ?? "");
  } catch {
    return undefined;
  }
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
