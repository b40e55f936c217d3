import { newId } from "../platform/ids.ts";
import { readJsonText } from "../platform/request-body.ts";
import { newSecret, sha256 } from "../platform/secrets.ts";
import type { ClientOptions } from "./client-documents.ts";
import { parseClientMetadata } from "./client-metadata.ts";
import { saveClient } from "./clients.ts";

/** RFC 7591. Open to anyone: a client can do nothing until a person allows it. */
export async function register(
  { db, throttles, exchangeOf }: ClientOptions,
  request: Request,
): Promise<Response> {
  throttles.newClient(exchangeOf(request).address);
  const metadata = parseClientMetadata(await readJsonText(request));

  // The answer names one method, so that is the only one it may use.
  const [method = "none"] = metadata.authMethods;
  const id = newId();
  const secret = method.startsWith("client_secret")
    ? newSecret("starlogz_cs_")
    : undefined;
  await saveClient(db, {
    ...metadata,
    id,
    authMethods: [method],
    secretHash: secret ? sha256(secret) : null,
    fetchedAt: null,
    freshUntil: null,
  });

  return Response.json(
    {
      client_id: id,
      client_id_issued_at: Math.floor(Date.now() / 1000),
      ...(secret && { client_secret: secret, client_secret_expires_at: 0 }),
      client_name: metadata.name,
      redirect_uris: metadata.redirectUris,
      grant_types: metadata.grantTypes,
      response_types: ["code"],
      token_endpoint_auth_method: method,
    },
    { status: 201 },
  );
}
