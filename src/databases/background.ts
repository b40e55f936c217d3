import { setTimeout as sleep } from "node:timers/promises";
import { AppError } from "../platform/errors.ts";
import { type Logger, publicError } from "../platform/log.ts";

/** Work that may outlast the request that started it. */
export interface Background {
  /** The work's result if it comes in time. If not, nothing, and the work goes on. */
  run<Result>(
    waitMs: number,
    work: (stopping: AbortSignal) => Promise<Result>,
  ): Promise<Result | undefined>;
  stop(): Promise<void>;
}

export function createBackground(log: Logger): Background {
  const stopping = new AbortController();
  const running = new Set<Promise<unknown>>();

  return {
    run(waitMs, work) {
      const result = work(stopping.signal);
      const settled = result
        .catch(() => {})
        .finally(() => running.delete(settled));
      running.add(settled);

      const late = sleep(waitMs, undefined, { ref: false }).then(() => {
        if (running.has(settled))
          result.catch((error) => publicError(error, log));
        return undefined;
      });
      return Promise.race([result, late]);
    },

    async stop() {
      stopping.abort(new AppError("unavailable", "The server was stopped."));
      await Promise.all(running);
    },
  };
}
