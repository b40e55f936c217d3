import { expect, test } from "bun:test";
import { join } from "node:path";
import { installation, ROOT } from "../support/binary.ts";
import { collector } from "../support/collector.ts";
import { newDatabase } from "../support/postgres.ts";
import { freePort } from "../support/postgres-15.ts";

const TRACE = "4bf92f3577b34da6a3ce929d0e0e4736";
const MCP_TRACE = "0af7651916cd43dd8448eb211c80319c";
const PARENT = "00f067aa0ba902b7";
const PRIVATE = {
  project: "zebra-project",
  key: "zebra-key",
  content: "zebra content",
  tags: ["zebra-tag"],
};

/** Serves a few calls, stops, and returns the key that they used. */
async function useServer(endpoint, protocol) {
  const home = await installation({
    DATABASE_URL: (await newDatabase()).url,
    OTEL_EXPORTER_OTLP_ENDPOINT: endpoint,
    OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
    OTEL_EXPORTER_OTLP_HEADERS: "x-team=a%20b, x-other=c",
  });
  const server = await home.serve();
  const key = await home.output(["apikey", "create", "--user", "zebra-user"]);
  const agent = server.agent(key);

  await agent.rpc(
    "tools/call",
    { name: "fact_write", arguments: PRIVATE },
    { traceparent: `00-${TRACE}-${PARENT}-01` },
  );
  await agent.rpc("tools/call", {
    name: "whoami",
    _meta: { traceparent: `00-${MCP_TRACE}-${PARENT}-01` },
  });
  await agent.error("fact_get", { project: "zebra-missing", key: "zebra" });
  for (const path of [
    "/api/projects/zebra-project/facts?tag=zebra-tag",
    "/zebra",
  ]) {
    await fetch(`${server.url}${path}`, {
      headers: { authorization: `Bearer ${key}` },
    });
  }
  return { key, ...(await server.stop()) };
}

test.each([
  [
    "grpc",
    "/opentelemetry.proto.collector.trace.v1.TraceService/Export",
    "/opentelemetry.proto.collector.metrics.v1.MetricsService/Export",
  ],
  ["http/protobuf", "/v1/traces", "/v1/metrics"],
])(
  "spans and metrics arrive over %s, without content or credentials",
  async (protocol, tracesPath, metricsPath) => {
    using receiver = await collector(protocol);
    const { key, stderr } = await useServer(receiver.url, protocol);
    const sentTo = (path) =>
      Buffer.concat(
        receiver.received
          .filter((sent) => sent.path === path)
          .map(({ body }) => body),
      );

    for (const part of [
      "POST /mcp",
      "fact_write",
      "INSERT INTO fact_revisions",
      Buffer.from(TRACE, "hex"),
    ]) {
      expect(sentTo(tracesPath).includes(part)).toBe(true);
    }
    for (const name of [
      "http.server.request.duration",
      "starlogz.operation.duration",
      "db.client.operation.duration",
    ]) {
      expect(sentTo(metricsPath).includes(name)).toBe(true);
    }
    for (const { headers, body } of receiver.received) {
      expect(headers["x-team"]).toBe("a b");
      expect([body.includes("zebra"), body.includes(key)]).toEqual([
        false,
        false,
      ]);
    }
    expect(stderr).not.toContain("not delivered");
  },
);

test("a request, its operation and its queries form one trace under the caller's span", async () => {
  using receiver = await collector("http/json");
  await useServer(receiver.url, "http/json");
  const spans = receiver.received
    .filter(({ path }) => path === "/v1/traces")
    .flatMap(
      ({ body }) => JSON.parse(body).resourceSpans[0].scopeSpans[0].spans,
    );
  const named = (name) => spans.find((span) => span.name === name);

  const lineage = [];
  let span = spans.find(
    ({ traceId, name }) => traceId === TRACE && name === "INSERT",
  );
  for (
    ;
    span;
    span = spans.find(({ spanId }) => spanId === lineage[0].parentSpanId)
  )
    lineage.unshift(span);

  expect(lineage.map(({ name }) => name)).toEqual([
    "POST /mcp",
    "fact_write",
    "TRANSACTION",
    "INSERT",
  ]);
  expect(lineage[0].parentSpanId).toBe(PARENT);
  expect(named("whoami")).toMatchObject({
    traceId: MCP_TRACE,
    parentSpanId: PARENT,
  });
  expect(named("fact_get").attributes).toContainEqual({
    key: "error.type",
    value: { stringValue: "not_found" },
  });
  expect(named("GET /api/projects/:project/facts")).toBeDefined();
});

test("a collector that is away fails neither a call nor the shutdown", async () => {
  const { status, stderr } = await useServer(
    `http://127.0.0.1:${freePort()}`,
    "grpc",
  );
  expect(status).toBe(0);
  expect(stderr).not.toContain('"level":"error"');
});

test("without an endpoint the server loads neither OpenTelemetry's SDK nor gRPC", async () => {
  const { metafile } = await Bun.build({
    entrypoints: [join(ROOT, "src/main.ts")],
    target: "bun",
    metafile: true,
  });
  const loaded = new Set([
    Object.keys(metafile.inputs).find((path) => path.endsWith("src/main.ts")),
  ]);
  for (const path of loaded) {
    for (const { path: next, kind } of metafile.inputs[path]?.imports ?? []) {
      if (kind !== "dynamic-import") loaded.add(next);
    }
  }

  expect([...loaded].join()).toContain("telemetry/telemetry.ts");
  expect(
    [...loaded].filter((path) => /@opentelemetry\/(?!api\/)|@grpc/.test(path)),
  ).toEqual([]);
});
