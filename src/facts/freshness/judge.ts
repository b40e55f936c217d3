import { sliceWhole } from "../../platform/text.ts";
import * as field from "../fields.ts";
import { type Checkout, fingerprintOf, type Snapshot } from "./checkout.ts";
import type { Citation } from "./citation.ts";

export interface Verdict {
  /** The cited paths, under their present names. */
  refs: string[];
  fingerprints: Record<string, string>;
  stale_reason: string | undefined;
}

/** Whether a fact's files are as they were when it was confirmed, or why that cannot be told. */
export async function judge(
  checkout: Checkout,
  citation: Citation,
): Promise<Verdict | { unchecked: string }> {
  const { commit } = citation;
  const atCommit = commit ? await checkout.filesAt(commit) : undefined;
  if (
    commit &&
    !atCommit &&
    !citation.refs.every((ref) => Object.hasOwn(citation.fingerprints, ref))
  ) {
    return { unchecked: `this checkout lacks commit ${commit.slice(0, 12)}` };
  }

  const refs: string[] = [];
  const fingerprints: [string, string][] = [];
  const problems: string[] = [];
  for (const ref of citation.refs) {
    const names = await citableNames(checkout, ref);
    const path = names.at(-1) ?? ref;
    const now = fingerprintOf(checkout.files, path);
    const { seen, isWorthKeeping } = await baseline(
      checkout,
      citation,
      names,
      atCommit,
    );

    refs.push(path);
    // After a rename the old commit no longer has the path, so the hash has to be kept.
    if (seen && (isWorthKeeping || path !== ref))
      fingerprints.push([path, seen]);
    if (!now)
      problems.push(
        `${path} ${seen ? "was deleted" : "is not in the repository"}`,
      );
    else if (now !== seen) problems.push(`${path} changed`);
  }

  if (problems.length > 0 && commit && (await checkout.isAheadOfHead(commit))) {
    return {
      unchecked: `this checkout is behind commit ${commit.slice(0, 12)}`,
    };
  }
  return {
    refs: [...new Set(refs)],
    fingerprints: Object.fromEntries(fingerprints),
    stale_reason: sliceWhole(problems.join("; "), 0, 500) || undefined,
  };
}

/** A path's names so far. A new name that no fact may cite counts as a deletion. */
export async function citableNames(
  checkout: Checkout,
  ref: string,
): Promise<string[]> {
  const names = await checkout.follow(ref);
  const path = names.at(-1);
  return field.refs.safeParse([path]).data?.[0] === path ? names : [ref];
}

/** The hash of what the fact's author saw. */
async function baseline(
  checkout: Checkout,
  citation: Citation,
  names: string[],
  atCommit: Snapshot | undefined,
): Promise<{ seen: string | undefined; isWorthKeeping: boolean }> {
  const [ref = ""] = names;
  if (Object.hasOwn(citation.fingerprints, ref)) {
    return { seen: citation.fingerprints[ref], isWorthKeeping: true };
  }

  const path = names.at(-1) ?? ref;
  const now = fingerprintOf(checkout.files, path);
  const under = (snapshot: Snapshot | undefined): string | undefined =>
    snapshot &&
    names.map((name) => fingerprintOf(snapshot, name)).find(Boolean);
  // Kept, because a squash or a rebase leaves other clones without the commit.
  if (now && under(atCommit) === now)
    return { seen: now, isWorthKeeping: true };

  const confirmedAt = Date.parse(citation.confirmed_at);
  const second = Math.floor(confirmedAt / 1000);
  const commits = await checkout.commitsTouching(names);

  // A file that nobody has written to since is what they saw, committed or not.
  if (now && checkout.modifiedAt(path) <= confirmedAt) {
    const committed = commits.find(({ time }) => time <= second);
    const wasUncommitted =
      under(committed && (await checkout.filesAt(committed.hash))) !== now;
    if (wasUncommitted || !atCommit)
      return { seen: now, isWorthKeeping: wasUncommitted };
  }
  if (atCommit) return { seen: under(atCommit), isWorthKeeping: false };

  // Commit times are whole seconds. One in the same second may be the change itself.
  const before =
    commits.find(({ time }) => time < second) ??
    commits.findLast(({ time }) => time === second);
  return {
    seen: under(before && (await checkout.filesAt(before.hash))),
    isWorthKeeping: false,
  };
}
