const WIDTH = 24;
const REDRAW_MS = 100;

export interface Progress {
  /** `share` is from 0 to 1, where it is known. */
  update(text: string, share?: number): void;
  /** Wipes the bar, so that other output can follow. */
  clear(): void;
}

/** A bar on standard error, drawn only for a person at a terminal. */
export function progressBar(): Progress {
  const { stderr } = process;
  let drawnAt = 0;

  return {
    update(text, share) {
      if (!stderr.isTTY || Date.now() - drawnAt < REDRAW_MS) return;
      drawnAt = Date.now();
      const bar =
        share === undefined
          ? ""
          : `${"█".repeat(Math.round(share * WIDTH)).padEnd(WIDTH, "░")} ${Math.floor(share * 100)}%  `;
      stderr.write(`\r\x1b[K${bar}${text}`);
    },
    clear() {
      if (drawnAt > 0) stderr.write("\r\x1b[K");
      drawnAt = 0;
    },
  };
}
