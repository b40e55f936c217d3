// The two yardsticks of the throughput benchmark, on the database of a running starlogz.
// Usage: bun bench/reference-server.ts DATABASE_SOCKET JWKS_URL
import {
  McpServer,
  WebStandardStreamableHTTPServerTransport,
} from "@modelcontextprotocol/server";
import { Elysia } from "elysia";
import { createRemoteJWKSet, jwtVerify } from "jose";
import { z } from "zod";

const TOOLS = 12;

const [path, jwksUrl = ""] = process.argv.slice(2);
const db = new Bun.SQL({
  path,
  username: "starlogz",
  database: "starlogz",
  max: 10,
});
const keys = createRemoteJWKSet(new URL(jwksUrl));

async function getFact({ id }: { id: string }) {
  const [fact] =
    await db`SELECT id, key, content, tags, updated_at FROM facts WHERE id = ${id}`;
  return { content: [{ type: "text" as const, text: JSON.stringify(fact) }] };
}

/** What the SDK's examples do: check the signature, and build a server and its schemas, for each request. */
async function stock(request: Request): Promise<Response> {
  const token = request.headers.get("authorization")?.slice("Bearer ".length);
  await jwtVerify(token ?? "", keys, { algorithms: ["ES384"] });

  const server = new McpServer({ name: "stock", version: "1" });
  for (let n = 0; n < TOOLS; n++) {
    server.registerTool(
      n === 0 ? "fact_get" : `tool_${n}`,
      { description: "Reads a fact.", inputSchema: byId() },
      getFact,
    );
  }
  const transport = new WebStandardStreamableHTTPServerTransport({
    enableJsonResponse: true,
  });
  await server.connect(transport);
  return transport.handleRequest(request);
}

const byId = () => z.object({ id: z.uuid() });
const call = z.object({
  id: z.number(),
  params: z.object({ arguments: byId() }),
});

async function bare(request: Request): Promise<Response> {
  const { id, params } = call.parse(await request.json());
  return Response.json({
    jsonrpc: "2.0",
    id,
    result: await getFact(params.arguments),
  });
}

const { server } = new Elysia()
  .post("/stock", ({ request }) => stock(request), { parse: "none" })
  .post("/bare", ({ request }) => bare(request), { parse: "none" })
  .listen({ hostname: "127.0.0.1", port: 0 });
console.log(server?.url.origin);
