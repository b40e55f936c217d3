import type { Database } from "../database.ts";
import type { Exchange } from "../http.ts";
import type { Logger } from "../log.ts";

export const OTLP_PROTOCOLS = ["grpc", "http/protobuf", "http/json"] as const;

export interface TelemetrySettings {
  endpoint: string;
  protocol: (typeof OTLP_PROTOCOLS)[number];
  headers: Record<string, string>;
  serviceName: string;
}

type Work<Result> = () => Promise<Result>;

/** Spans and metrics. Nothing that a caller wrote goes into either. */
export interface Telemetry {
  request(
    request: Request,
    exchange: Exchange,
    work: Work<Response>,
  ): Promise<Response>;
  /** Carries on the trace that an MCP message names in its `_meta`, if it names one. */
  continuing<Result>(meta: unknown, work: Work<Result>): Promise<Result>;
  operation<Result>(name: string, work: Work<Result>): Promise<Result>;
  observe(db: Database): Database;
  /** Sends what is left. */
  close(): Promise<void>;
}

/** The SDK is loaded only here, so that a server without an endpoint never pays for it. */
export async function startTelemetry(
  settings: TelemetrySettings,
  log: Logger,
): Promise<Telemetry> {
  const { startProviders } = await import("./providers.ts");
  const { instrument } = await import("./instruments.ts");
  return instrument(await startProviders(settings, log));
}
