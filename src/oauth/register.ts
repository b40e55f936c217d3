import type { Queryable } from "../platform/database.ts";
import { readBody } from "../platform/http.ts";
import { newId } from "../platform/ids.ts";
import { newSecret, sha256 } from "../platform/secrets.ts";
import { parseClientMetadata } from "./client-metadata.ts";
import { saveClient } from "./clients.ts";

/** RFC 7591. Open to anyone: a client can do nothing until a person allows it. */
export async function register(
  { db }: { db: Queryable },
  request: Request,
): Promise<Response> {
  const metadata = parseClientMetadata(await readBody(request));
  const id = newId();
  const secret =
    metadata.authMethod === "none" ? undefined : newSecret("starlogz_cs_");
  await saveClient(db, {
    ...metadata,
    id,
    secretHash: secret ? sha256(secret) : null,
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
      token_endpoint_auth_method: metadata.authMethod,
    },
    { status: 201 },
  );
}
