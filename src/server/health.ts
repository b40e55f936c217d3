import { type AnyElysia, Elysia } from "elysia";
import type { Queryable } from "../platform/database.ts";
import { VERSION } from "../platform/version.ts";

/**
 * Readiness needs the database. Liveness does not: restarting the server would
 * not bring a database back.
 */
export function healthRoutes(db: Queryable): AnyElysia {
  const live = (): Response => report(true);
  const ready = (): Promise<Response> =>
    db.query`SELECT 1`.then(
      () => report(true),
      () => report(false),
    );

  const app = new Elysia();
  for (const [path, check] of Object.entries({
    "/health": ready,
    "/health/ready": ready,
    "/health/live": live,
  })) {
    app.get(path, check).head(path, check);
  }
  return app;
}

/** Before the app exists. A long migration must not get the server restarted. */
export function answerWhileStarting({ url }: Request): Response | undefined {
  const path = URL.parse(url)?.pathname;
  if (path === "/health/live") return report(true);
  return path === "/health/ready" ? report(false) : undefined;
}

function report(isUp: boolean): Response {
  return Response.json(
    { status: isUp ? "ok" : "unavailable", version: VERSION },
    { status: isUp ? 200 : 503, headers: { "cache-control": "no-store" } },
  );
}
