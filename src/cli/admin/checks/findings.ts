import { AppError, reasonOf } from "../../../platform/errors.ts";

/** A message says what was found and, unless all is well, what to do next. */
export interface Verdict {
  status: "ok" | "warn" | "fail";
  message: string;
}

export interface Finding extends Verdict {
  check: string;
}

export const ok = (message: string): Verdict => ({ status: "ok", message });
export const warn = (message: string): Verdict => ({ status: "warn", message });
export const fail = (message: string): Verdict => ({ status: "fail", message });

/** Collects findings. Whatever a check throws is its failure, and the rest go on. */
export interface Checkup {
  findings: Finding[];
  run(check: string, judge: () => Verdict | Promise<Verdict>): Promise<void>;
  /** Gets what later checks need. Records a finding only if it cannot. */
  obtain<Value>(
    check: string,
    get: () => Value | Promise<Value>,
  ): Promise<Value | undefined>;
}

export function createCheckup(show: (finding: Finding) => void): Checkup {
  const findings: Finding[] = [];
  const record = (check: string, verdict: Verdict): void => {
    findings.push({ check, ...verdict });
    show({ check, ...verdict });
  };

  const obtain: Checkup["obtain"] = async (check, get) => {
    try {
      return await get();
    } catch (error) {
      const reason = reasonOf(error);
      const isWorded = error instanceof AppError;
      record(check, fail(isWorded ? reason : `Cannot check it: ${reason}.`));
      return undefined;
    }
  };

  return {
    findings,
    obtain,
    async run(check, judge) {
      const verdict = await obtain(check, judge);
      if (verdict) record(check, verdict);
    },
  };
}
