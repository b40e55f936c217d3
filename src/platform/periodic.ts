import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "./log.ts";

export interface Periodic {
  /** Waits for the run under way, which is told through its signal to wrap up. */
  stop(): Promise<void>;
}

/** Runs a job now and after each pause. Of failures in a row, the first is logged. */
export function every(
  pauseMs: number,
  log: Logger,
  job: (stopping: AbortSignal) => Promise<void>,
): Periodic {
  const stopping = new AbortController();
  const { signal } = stopping;

  const running = (async () => {
    let isFailing = false;
    do {
      try {
        await job(signal);
        isFailing = false;
      } catch (err) {
        if (!isFailing) log.warn({ err }, "background job failed");
        isFailing = true;
      }
    } while (await sleep(pauseMs, true, { signal }).catch(() => false));
  })();

  return {
    stop() {
      stopping.abort();
      return running;
    },
  };
}
