import { setTimeout as sleep } from "node:timers/promises";
import type { Meter, Tracer } from "@opentelemetry/api";
import { setGlobalErrorHandler } from "@opentelemetry/core";
import {
  defaultResource,
  detectResources,
  envDetector,
  resourceFromAttributes,
} from "@opentelemetry/resources";
import {
  MeterProvider,
  PeriodicExportingMetricReader,
  type PushMetricExporter,
} from "@opentelemetry/sdk-metrics";
import {
  BasicTracerProvider,
  BatchSpanProcessor,
  type SpanExporter,
} from "@opentelemetry/sdk-trace-base";
import { reasonOf } from "../errors.ts";
import type { Logger } from "../log.ts";
import { VERSION } from "../version.ts";
import type { TelemetrySettings } from "./telemetry.ts";

/** A collector that is away must not hold up a shutdown. */
const FLUSH_MS = 1_500;
const WARNING_INTERVAL_MS = 60_000;

export interface Providers {
  tracer: Tracer;
  meter: Meter;
  close(): Promise<void>;
}

export async function startProviders(
  settings: TelemetrySettings,
  log: Logger,
): Promise<Providers> {
  let warnedAt = Number.NEGATIVE_INFINITY;
  function warn(error: unknown): void {
    if (performance.now() - warnedAt < WARNING_INTERVAL_MS) return;
    warnedAt = performance.now();
    log.warn({ reason: reasonOf(error) }, "telemetry was not delivered");
  }
  setGlobalErrorHandler(warn);

  const resource = defaultResource()
    .merge(detectResources({ detectors: [envDetector] }))
    .merge(
      resourceFromAttributes({
        "service.name": settings.serviceName,
        "service.version": VERSION,
        "service.instance.id": crypto.randomUUID(),
      }),
    );
  const [spans, metrics] = await exportersFor(settings);
  const tracing = new BasicTracerProvider({
    resource,
    spanProcessors: [new BatchSpanProcessor(spans)],
  });
  const metering = new MeterProvider({
    resource,
    readers: [new PeriodicExportingMetricReader({ exporter: metrics })],
  });

  return {
    tracer: tracing.getTracer("starlogz", VERSION),
    meter: metering.getMeter("starlogz", VERSION),
    async close() {
      await Promise.race([
        Promise.all([
          tracing.shutdown().catch(warn),
          metering.shutdown().catch(warn),
        ]),
        sleep(FLUSH_MS, undefined, { ref: false }),
      ]);
    },
  };
}

async function exportersFor({
  endpoint,
  protocol,
  headers,
}: TelemetrySettings): Promise<[SpanExporter, PushMetricExporter]> {
  if (protocol === "grpc") {
    const { Metadata } = await import("@grpc/grpc-js");
    const traces = await import("@opentelemetry/exporter-trace-otlp-grpc");
    const metrics = await import("@opentelemetry/exporter-metrics-otlp-grpc");
    const options = {
      url: endpoint,
      metadata: Metadata.fromHttp2Headers(headers),
    };
    return [
      new traces.OTLPTraceExporter(options),
      new metrics.OTLPMetricExporter(options),
    ];
  }

  const [traces, metrics] =
    protocol === "http/json"
      ? [
          await import("@opentelemetry/exporter-trace-otlp-http"),
          await import("@opentelemetry/exporter-metrics-otlp-http"),
        ]
      : [
          await import("@opentelemetry/exporter-trace-otlp-proto"),
          await import("@opentelemetry/exporter-metrics-otlp-proto"),
        ];
  return [
    new traces.OTLPTraceExporter({ url: `${endpoint}/v1/traces`, headers }),
    new metrics.OTLPMetricExporter({ url: `${endpoint}/v1/metrics`, headers }),
  ];
}
