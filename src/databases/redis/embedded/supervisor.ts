import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { AppError, reasonOf, systemCode } from "../../../platform/errors.ts";
import { ensureDataDir } from "../../../platform/files.ts";
import type { Logger } from "../../../platform/log.ts";
import { within } from "../../../platform/within.ts";
import { dial, type RedisAddress } from "../address.ts";
import { isRedisError, openClient, RedisClient } from "../client.ts";
import {
  type Launched,
  lastComplaint,
  launch,
  prepareFolders,
  socketPathOf,
} from "./launch.ts";

const POLL_MS = 20;
const RESTART_MS = 250;
const STUCK_MS = 30_000;

export interface EmbeddedRedis {
  /** Resolves once it runs and has loaded its data. */
  locate(): Promise<RedisAddress>;
  stop(): Promise<void>;
}

/**
 * Runs Redis from its first use on. One that answers on the socket already was
 * left by a killed starlogz, and is adopted. Either is watched through an idle
 * connection, which closes when it dies.
 */
export function superviseRedis(
  program: string,
  dataDir: string,
  log: Logger,
): EmbeddedRedis {
  const home = resolve(dataDir, "tenant-redis");
  const path = socketPathOf(home);
  const address = { place: { path }, database: "0", admin: undefined };
  let running: Promise<void> | undefined;
  let child: Launched | undefined;
  let isStopping = false;

  async function startOrAdopt(): Promise<RedisClient> {
    await ensureDataDir(dataDir);
    const account = await prepareFolders(home);

    const giveUpAt = Date.now() + STUCK_MS;

    for (let launched: Launched | undefined; ; await sleep(POLL_MS)) {
      try {
        return await openClient(address, undefined);
      } catch (error) {
        const isLate = Date.now() > giveUpAt && !isRedisError(error, "LOADING");
        if (launched?.hasExited) throw new Error(await lastComplaint(home));
        if (isLate || (isStopping && !isAbsent(error))) throw error;

        // One that is loading or stuck still has the files, so no second may start.
        if (launched || !isAbsent(error)) continue;
        launched = await launch(program, home, account);
        child = launched;
      }
    }
  }

  async function restartAfter(watch: RedisClient): Promise<void> {
    await watch.closed;
    running = undefined;
    if (isStopping) return;

    log.warn("the tenants' Redis stopped; restarting it");
    await sleep(RESTART_MS, undefined, { ref: false });
    if (!isStopping) await locate();
  }

  async function locate(): Promise<RedisAddress> {
    if (isStopping)
      throw new AppError("unavailable", "The server is shutting down.");

    running ??= startOrAdopt().then(
      (watch) =>
        void restartAfter(watch).catch((err) =>
          log.error({ err }, "the tenants' Redis did not restart"),
        ),
      (error) => {
        running = undefined;
        throw new AppError(
          "misconfigured",
          `Cannot start the tenants' Redis in ${home}: ${reasonOf(error)}.`,
        );
      },
    );
    await running;
    return address;
  }

  async function stop(): Promise<void> {
    isStopping = true;
    await running?.catch(() => {});
    if (!existsSync(path)) return;

    // Without a greeting, which one that is still loading would refuse.
    const client = new RedisClient(dial(address));
    // Success has no reply: the connection closes.
    const stopped = client
      .call(["SHUTDOWN", "NOW", "FORCE"])
      .catch(() => child?.exit);
    await within(STUCK_MS, stopped, () => new Error("It is stuck."))
      .catch((err) => log.warn({ err }, "the tenants' Redis did not stop"))
      .finally(() => client.close());
  }

  return { locate, stop };
}

function isAbsent(error: unknown): boolean {
  const code = systemCode((error as Error).cause);
  return code === "ENOENT" || code === "ECONNREFUSED";
}
