import { setTimeout as sleep } from "node:timers/promises";
import { type AnyElysia, Elysia } from "elysia";
import type { Queryable } from "../platform/database.ts";
import { VERSION } from "../platform/version.ts";

const PATIENCE_MS = 2_000;

export function healthRoutes(db: Queryable): AnyElysia {
  async function health(): Promise<Response> {
    const isUp = await Promise.race([
      db.query`SELECT 1`.then(
        () => true,
        () => false,
      ),
      sleep(PATIENCE_MS, false, { ref: false }),
    ]);
    return Response.json(
      { status: isUp ? "ok" : "unavailable", version: VERSION },
      { status: isUp ? 200 : 503, headers: { "cache-control": "no-store" } },
    );
  }

  return new Elysia().get("/health", health).head("/health", health);
}
