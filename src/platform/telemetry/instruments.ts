import { AsyncLocalStorage } from "node:async_hooks";
import {
  type Attributes,
  type Context,
  defaultTextMapGetter,
  type Histogram,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  type SpanOptions,
  SpanStatusCode,
  trace,
} from "@opentelemetry/api";
import { W3CTraceContextPropagator } from "@opentelemetry/core";
import type { Queryable } from "../database.ts";
import { AppError, systemCode } from "../errors.ts";
import { HTTP_STATUS } from "../http.ts";
import { compile, Statement } from "../sql.ts";
import type { Providers } from "./providers.ts";
import type { Telemetry } from "./telemetry.ts";

const SECONDS = [
  0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10,
];
const KNOWN_METHOD = /^(GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS)$/;

/** One timed step. Its `attributes` go to the span and the histogram, so they take few values. */
interface Step extends SpanOptions {
  name: string;
  attributes: Attributes;
  duration: Histogram;
  /** Without one there is no span, only the metric. */
  parent: Context | undefined;
}

/** Names follow OpenTelemetry's conventions for HTTP servers and database clients. */
export function instrument({ tracer, meter, close }: Providers): Telemetry {
  const current = new AsyncLocalStorage<Context | undefined>();
  const propagator = new W3CTraceContextPropagator();

  const histogram = (name: string): Histogram =>
    meter.createHistogram(name, {
      unit: "s",
      advice: { explicitBucketBoundaries: SECONDS },
    });
  const requests = histogram("http.server.request.duration");
  const operations = histogram("starlogz.operation.duration");
  const queries = histogram("db.client.operation.duration");
  meter
    .createObservableGauge("process.memory.usage", { unit: "By" })
    .addCallback((gauge) => gauge.observe(process.memoryUsage.rss()));

  function named({
    traceparent,
    tracestate,
  }: Record<string, unknown>): Context {
    if (typeof traceparent !== "string") return ROOT_CONTEXT;
    const carrier = {
      traceparent,
      tracestate: typeof tracestate === "string" ? tracestate : undefined,
    };
    return propagator.extract(ROOT_CONTEXT, carrier, defaultTextMapGetter);
  }

  async function timed<Result>(
    { name, duration, parent, ...options }: Step,
    work: (span: Span | undefined) => Promise<Result>,
  ): Promise<Result> {
    const { attributes } = options;
    const started = performance.now();
    const span = parent && tracer.startSpan(name, options, parent);
    try {
      return await current.run(
        span && trace.setSpan(ROOT_CONTEXT, span),
        work,
        span,
      );
    } catch (error) {
      // Only the code: a message may quote what was sent.
      attributes["error.type"] = systemCode(error) ?? "internal";
      const isCallers =
        error instanceof AppError && HTTP_STATUS[error.code] < 500;
      if (!isCallers) span?.setStatus({ code: SpanStatusCode.ERROR });
      throw error;
    } finally {
      duration.record((performance.now() - started) / 1000, attributes);
      span?.setAttributes(attributes).end();
    }
  }

  function databaseStep(name: string): Step {
    return {
      name,
      kind: SpanKind.CLIENT,
      attributes: { "db.system.name": "postgresql", "db.operation.name": name },
      duration: queries,
      parent: current.getStore(),
    };
  }

  const verbOf = (text: string): string => /[A-Z]+/.exec(text)?.[0] ?? "SQL";
  const observed = (db: Queryable): Queryable => ({
    query(strings, ...values) {
      // The values are parameters, so the text holds none of them.
      const text = compile(new Statement(strings, values), []);
      return timed(databaseStep(verbOf(text)), (span) => {
        span?.setAttribute("db.query.text", text.replace(/\s+/g, " ").trim());
        return db.query(strings, ...values);
      });
    },
    script: (text) => timed(databaseStep(verbOf(text)), () => db.script(text)),
  });

  return {
    request({ method: given, headers }, exchange, work) {
      const method = KNOWN_METHOD.test(given) ? given : "_OTHER";
      const attributes: Attributes = { "http.request.method": method };
      const parent = named({
        traceparent: headers.get("traceparent"),
        tracestate: headers.get("tracestate"),
      });

      return timed(
        {
          name: method,
          kind: SpanKind.SERVER,
          attributes,
          duration: requests,
          parent,
        },
        async (span) => {
          const response = await work();
          attributes["http.response.status_code"] = response.status;
          if (exchange.route) {
            attributes["http.route"] = exchange.route;
            span?.updateName(`${method} ${exchange.route}`);
          }
          if (response.status >= 500)
            span?.setStatus({ code: SpanStatusCode.ERROR });
          return response;
        },
      );
    },

    continuing(meta, work) {
      const parent = named(Object(meta));
      const remote = trace.getSpanContext(parent);
      if (!remote) return work();

      trace
        .getSpan(current.getStore() ?? ROOT_CONTEXT)
        ?.addLink({ context: remote });
      return current.run(parent, work);
    },

    operation: (name, work) =>
      timed(
        {
          name,
          attributes: { "starlogz.operation": name },
          duration: operations,
          parent: current.getStore(),
        },
        work,
      ),

    observe: (db) => ({
      ...observed(db),
      transaction: (work) =>
        timed(databaseStep("TRANSACTION"), () => {
          // A pool may start the work from whichever request freed the connection.
          const context = current.getStore();
          return db.transaction((tx) =>
            current.run(context, work, observed(tx)),
          );
        }),
      close: db.close,
    }),

    close,
  };
}
