export interface Timing {
  median: number;
  p95: number;
  mean: number;
}

export type Step = (n: number) => Promise<unknown>;

const ROUNDS = 5;

/**
 * Times each step `count` times, after a warm-up. The steps take turns in
 * rounds, so that a busy moment on the machine hits all of them.
 */
export async function timeSideBySide<Name extends string>(
  steps: Record<Name, { step: Step; count: number }>,
): Promise<Record<Name, Timing>> {
  const entries = Object.entries<{ step: Step; count: number }>(steps);
  const samples = new Map(entries.map(([name]) => [name, [] as number[]]));

  for (let round = -1; round < ROUNDS; round++) {
    for (const [name, { step, count }] of entries) {
      const perRound = Math.ceil(count / ROUNDS);
      for (let n = 0; n < perRound; n++) {
        const started = performance.now();
        await step((round + 1) * perRound + n);
        if (round >= 0) samples.get(name)?.push(performance.now() - started);
      }
    }
  }
  return Object.fromEntries(
    [...samples].map(([name, times]) => [name, summarise(times)]),
  ) as Record<Name, Timing>;
}

function summarise(times: number[]): Timing {
  const sorted = times.toSorted((a, b) => a - b);
  const at = (share: number): number =>
    sorted[Math.floor(share * (sorted.length - 1))] ?? Number.NaN;
  return {
    median: at(0.5),
    p95: at(0.95),
    mean: times.reduce((a, b) => a + b) / times.length,
  };
}

export const ms = ({ median, p95 }: Timing): string =>
  `${median.toFixed(1)} / ${p95.toFixed(1)}`;
export const ratio = (a: number, b: number): string =>
  `${(a / b).toFixed(a / b < 10 ? 2 : 0)}×`;

export function printTable(
  title: string,
  rows: Record<string, string | number>[],
): void {
  const line = (cells: unknown[]): string => `| ${cells.join(" | ")} |`;
  const names = Object.keys(rows[0] ?? {});
  const lines = [names, names.map(() => "---"), ...rows.map(Object.values)].map(
    line,
  );
  console.log(`\n${title}\n\n${lines.join("\n")}`);
}
