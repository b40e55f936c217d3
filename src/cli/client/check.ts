import type { Command } from "commander";
import { openCheckout } from "../../facts/freshness/checkout.ts";
import type { Citation } from "../../facts/freshness/citation.ts";
import { judge, type Verdict } from "../../facts/freshness/judge.ts";
import {
  citationList,
  citationRecord,
} from "../../facts/operations/freshness.ts";
import { AppError } from "../../platform/errors.ts";
import {
  advise,
  type ClientFlags,
  clientCommand,
  count,
  projectOf,
  show,
} from "./client-command.ts";
import { connect } from "./remote.ts";

interface CheckFlags extends ClientFlags {
  dryRun?: boolean;
  failOnStale?: boolean;
}

interface Entry {
  id: string;
  key: string | undefined;
  preview: string;
  reason: string;
}

/** Keeps a request well under the limit of its body, however long the paths. */
const FINDINGS_PER_REQUEST = 15;

export function addCheck(program: Command): void {
  clientCommand(
    program,
    "check",
    "mark the facts whose files have changed in this checkout",
  )
    .option("--dry-run", "list them, and mark nothing")
    .option("--fail-on-stale", "exit with 1 if any is stale")
    .action(check);
}

async function check(flags: CheckFlags): Promise<void> {
  const checkout = await openCheckout(process.cwd());
  if (checkout.isShallow) {
    throw new AppError(
      "misconfigured",
      'This is a shallow clone, and check needs the history. Run "git fetch --unshallow", or check out with fetch-depth: 0. Nothing was marked.',
    );
  }

  const remote = connect();
  const project = await projectOf(flags);
  const report = {
    project,
    checked: 0,
    stale: [] as Entry[],
    unchecked: [] as Entry[],
  };

  for await (const { citations } of remote.pages(citationList, { project })) {
    const findings = [];
    for (const citation of citations) {
      const { id, key, preview, revision } = citation;
      const verdict = await judge(checkout, citation);
      if ("unchecked" in verdict) {
        report.unchecked.push({ id, key, preview, reason: verdict.unchecked });
        continue;
      }

      report.checked++;
      if (verdict.stale_reason)
        report.stale.push({ id, key, preview, reason: verdict.stale_reason });
      if (!flags.dryRun && isNews(citation, verdict))
        findings.push({ id, revision, ...verdict });
    }
    while (findings.length > 0) {
      await remote.call(citationRecord, {
        project,
        findings: findings.splice(0, FINDINGS_PER_REQUEST),
      });
    }
  }

  const { stale, unchecked, checked } = report;
  show(flags, report, () =>
    [
      ...stale.map((one) => describe("stale", one)),
      ...unchecked.map((one) => describe("not checked", one)),
    ].join("\n"),
  );
  const notChecked =
    unchecked.length > 0
      ? `; ${unchecked.length} more could not be checked`
      : "";
  const summary = `Checked ${count(checked, "fact")} in "${project}": ${stale.length} stale${notChecked}.`;
  if (flags.failOnStale && stale.length > 0)
    throw new AppError("conflict", summary);
  advise(
    !flags.json &&
      `${summary}${stale.length > 0 ? ' Settle each with "facts verify", "facts update" or "facts delete".' : ""}`,
  );
}

function isNews(citation: Citation, verdict: Verdict): boolean {
  const comparable = ({
    refs,
    fingerprints,
    stale_reason,
  }: Citation | Verdict): string =>
    JSON.stringify([refs, Object.entries(fingerprints).sort(), stale_reason]);
  return comparable(citation) !== comparable(verdict);
}

function describe(label: string, { id, key, preview, reason }: Entry): string {
  return `${label}: ${id}${key ? ` [${key}]` : ""}: ${reason}\n  ${preview.replace(/\s+/g, " ")}`;
}
