import { relative, resolve } from "node:path";
import { buffer } from "node:stream/consumers";
import type { Command } from "commander";
import { fingerprintOf, openCheckout } from "../../facts/freshness/checkout.ts";
import { citableNames } from "../../facts/freshness/judge.ts";
import { factDelete } from "../../facts/operations/fact-delete.ts";
import { factGet } from "../../facts/operations/fact-get.ts";
import { factRestore } from "../../facts/operations/fact-restore.ts";
import { factUpdate } from "../../facts/operations/fact-update.ts";
import { factVerify } from "../../facts/operations/fact-verify.ts";
import { factWrite } from "../../facts/operations/fact-write.ts";
import { citationRecord } from "../../facts/operations/freshness.ts";
import { gitIn } from "../../platform/git.ts";
import { decodeText } from "../../platform/text.ts";
import {
  advise,
  type ClientFlags,
  clientCommand,
  commaList,
  projectOf,
  repeatable,
  show,
} from "./client-command.ts";
import { describeFact } from "./describe-facts.ts";
import { idOf } from "./facts-read.ts";
import { connect, type Remote } from "./remote.ts";

interface DetailFlags extends ClientFlags {
  key?: string;
  tag?: string[];
  ref?: string[];
  commit?: string;
  expires?: string;
  pin?: boolean;
  expectRevision?: string;
}

export function addWritingCommands(facts: Command): void {
  const detailed = (command: Command): Command =>
    command
      .option(
        "-k, --key <key>",
        "a stable name; writing it again replaces the fact",
      )
      .option("-t, --tag <tags>", "tags, with commas or repeated", commaList)
      .option(
        "-r, --ref <path>",
        "a file or folder that it describes; may be repeated",
        repeatable,
      )
      .option(
        "--commit <hash>",
        "the commit at which it is true (default: HEAD, with --ref)",
      )
      .option("--expires <date>", 'hide it from this date on, or "never"')
      .option("--pin", "always put it in the brief")
      .option("--no-pin", "stop doing so")
      .option("--expect-revision <number>", "fail if it has changed since");

  detailed(
    clientCommand(
      facts,
      "write <content...>",
      "save a fact; - reads it from standard input",
    ),
  )
    .option(
      "--supersedes <fact>",
      "the id or key of a fact that it replaces",
      repeatable,
    )
    .action(write);
  detailed(
    clientCommand(
      facts,
      "update <fact> [content...]",
      "change a fact, by id or key",
    ),
  ).action(update);
  clientCommand(
    facts,
    "verify <fact>",
    "confirm that a fact still holds in this checkout",
  )
    .option("--dispute", "say that it does not")
    .option("--note <text>", "why")
    .option("--commit <hash>", "the commit that you checked (default: HEAD)")
    .action(verify);
  clientCommand(
    facts,
    "delete <fact>",
    "delete a fact; restore brings it back",
  ).action(remove);
  clientCommand(
    facts,
    "restore <fact> <revision>",
    "bring back an earlier revision",
  ).action(restore);
}

async function contentOf(words: string[]): Promise<string | undefined> {
  if (words.join() !== "-")
    return words.length > 0 ? words.join(" ") : undefined;
  return decodeText(await buffer(process.stdin))
    .replace(/\r\n/g, "\n")
    .trimEnd();
}

const askGit = async (...args: string[]): Promise<string | undefined> =>
  (await gitIn(process.cwd())(args).catch(() => undefined))?.trim() ||
  undefined;
const head = (): Promise<string | undefined> =>
  askGit("rev-parse", "--verify", "--quiet", "HEAD");

/** Paths are typed from the working directory, and stored from the checkout's root. */
export async function fromRoot(
  paths: string[] | undefined,
): Promise<string[] | undefined> {
  const root = paths && (await askGit("rev-parse", "--show-toplevel"));
  return root
    ? paths.map((path) => relative(root, resolve(path)) || ".")
    : paths;
}

async function details(flags: DetailFlags): Promise<Record<string, unknown>> {
  return {
    key: flags.key,
    tags: flags.tag,
    refs: await fromRoot(flags.ref),
    commit: flags.commit ?? (flags.ref && (await head())),
    expires_at: flags.expires,
    pinned: flags.pin,
    expected_revision: flags.expectRevision,
  };
}

/** Records the cited files as they are on disk, which may be ahead of the commit. */
async function recordFiles(
  remote: Remote,
  id: string,
  revision: number,
): Promise<void> {
  const { project, refs } = await remote.call(factGet, { id });
  if (!refs || !(await askGit("rev-parse", "--show-toplevel"))) return;

  const checkout = await openCheckout(process.cwd());
  const paths = await Promise.all(
    refs.map(async (ref) => (await citableNames(checkout, ref)).at(-1) ?? ref),
  );
  const fingerprints = paths.map((path) => [
    path,
    fingerprintOf(checkout.files, path),
  ]);
  for (const [path, hash] of fingerprints)
    advise(!hash && `warning: ${path} is not in this repository.`);

  const finding = {
    id,
    revision,
    refs: paths,
    fingerprints: Object.fromEntries(fingerprints),
  };
  await remote.call(citationRecord, { project, findings: [finding] });
}

async function write(
  words: string[],
  flags: DetailFlags & { supersedes?: string[] },
): Promise<void> {
  const remote = connect();
  const project = await projectOf(flags);
  const args = {
    project,
    content: await contentOf(words),
    supersedes: flags.supersedes,
  };

  const result = await remote.call(factWrite, {
    ...args,
    ...(await details(flags)),
  });
  if (flags.ref && !flags.commit)
    await recordFiles(remote, result.id, result.revision);

  show(flags, result, ({ id, updated, revision }) =>
    updated
      ? `Updated ${id} in "${project}", now at revision ${revision}.`
      : `Saved ${id} in "${project}".`,
  );
  if (flags.json) return;
  for (const warning of result.warnings ?? []) advise(warning);
  for (const { id, key, content } of result.similar ?? []) {
    advise(`Similar to ${key ?? id}: ${JSON.stringify(content)}`);
  }
}

async function update(
  fact: string,
  words: string[],
  flags: DetailFlags,
): Promise<void> {
  const remote = connect();
  const args = {
    id: await idOf(remote, fact, flags),
    content: await contentOf(words),
  };

  const result = await remote.call(factUpdate, {
    ...args,
    ...(await details(flags)),
  });
  if (flags.ref && !flags.commit)
    await recordFiles(remote, result.id, result.revision);
  show(flags, result, describeFact);
}

async function verify(
  fact: string,
  flags: ClientFlags & { dispute?: boolean; note?: string; commit?: string },
): Promise<void> {
  const remote = connect();
  const result = await remote.call(factVerify, {
    id: await idOf(remote, fact, flags),
    still_true: !flags.dispute,
    note: flags.note,
    commit: flags.commit ?? (await head()),
  });
  if (!flags.dispute && !flags.commit)
    await recordFiles(remote, result.id, result.revision);
  show(flags, result, describeFact);
}

async function remove(fact: string, flags: ClientFlags): Promise<void> {
  const remote = connect();
  const id = await idOf(remote, fact, flags);
  show(
    flags,
    await remote.call(factDelete, { id }),
    () => `Deleted ${id}. "facts history" and "facts restore" take this id.`,
  );
}

async function restore(
  fact: string,
  revision: string,
  flags: ClientFlags,
): Promise<void> {
  const remote = connect();
  const id = await idOf(remote, fact, flags);
  show(flags, await remote.call(factRestore, { id, revision }), describeFact);
}
