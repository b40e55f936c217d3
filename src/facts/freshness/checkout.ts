import { lstatSync } from "node:fs";
import { join, posix } from "node:path";
import { LRUCache } from "lru-cache";
import { AppError } from "../../platform/errors.ts";
import { gitIn } from "../../platform/git.ts";
import { sha256 } from "../../platform/secrets.ts";

const MAX_RENAMES_FOLLOWED = 20;

/** Git's hash of each file, by its path from the root. */
export type Snapshot = Map<string, string>;

export interface Commit {
  hash: string;
  /** Seconds since 1970. */
  time: number;
}

/** The questions that a freshness check asks of a git working tree. */
export interface Checkout {
  head: string | undefined;
  isShallow: boolean;
  /** The files as they are on disk now, ignored ones aside. */
  files: Snapshot;
  /** Nothing if the checkout lacks the commit. */
  filesAt(commit: string): Promise<Snapshot | undefined>;
  /** The commits of this branch that changed one of the paths, newest first. */
  commitsTouching(paths: string[]): Promise<Commit[]>;
  isAheadOfHead(commit: string): Promise<boolean>;
  /** Every name that a path has had since, its present one last. */
  follow(path: string): Promise<string[]>;
  /** When a file on disk, or anything in a directory, last changed. */
  modifiedAt(path: string): number;
}

function within(snapshot: Snapshot, path: string): string[] {
  return snapshot.has(path)
    ? [path]
    : [...snapshot.keys()].filter((file) => file.startsWith(`${path}/`));
}

/** Of a file or a directory. Names do not count, so a rename inside one changes nothing. */
export function fingerprintOf(
  snapshot: Snapshot,
  path: string,
): string | undefined {
  const hashes = within(snapshot, path).map((file) => snapshot.get(file));
  return hashes.length <= 1
    ? hashes[0]
    : sha256(hashes.sort().join()).toString("hex");
}

/** A path as git reads it from a line, whatever characters it has. */
function quoted(path: string): string {
  return `"${path.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n")}"`;
}

function remembering<Value>(
  max: number,
  work: (key: string) => Promise<Value>,
) {
  const known = new LRUCache<string, Promise<Value>>({
    max,
    memoMethod: (key) => work(key),
  });
  return (key: string): Promise<Value> => known.memo(key);
}

export async function openCheckout(directory: string): Promise<Checkout> {
  const root = (
    await gitIn(directory)(["rev-parse", "--show-toplevel"])
  )?.trimEnd();
  if (!root) {
    throw new AppError(
      "misconfigured",
      'This is not a git checkout, or git refuses it: see what "git status" says.',
    );
  }
  const git = gitIn(root);
  const list = async (...args: string[]): Promise<string[]> =>
    ((await git(args)) ?? "").split("\0").filter(Boolean);
  const stat = (path: string) => {
    try {
      return lstatSync(join(root, path));
    } catch {
      return undefined;
    }
  };

  /** Lines of `ls-files` and `ls-tree` both have the hash, then a tab and the path. */
  const toSnapshot = (lines: string[]): Snapshot =>
    new Map(
      lines.map((line) => [
        line.slice(line.indexOf("\t") + 1),
        /[0-9a-f]{40,64}/.exec(line)?.[0] ?? "",
      ]),
    );

  const files = toSnapshot(await list("ls-files", "--stage", "-z"));
  const touched = await list(
    "ls-files",
    "--modified",
    "--others",
    "--exclude-standard",
    "-z",
  );
  const readable = touched.filter((path) => stat(path)?.isFile());
  const hashes = (
    await git(["hash-object", "--stdin-paths"], readable.map(quoted).join("\n"))
  )?.split("\n");
  if (!hashes)
    throw new AppError(
      "misconfigured",
      "git cannot read every file in this checkout.",
    );
  for (const path of touched) if (!stat(path)) files.delete(path);
  for (const [n, path] of readable.entries()) files.set(path, hashes[n] ?? "");

  const head = (
    await git(["rev-parse", "--verify", "--quiet", "HEAD"])
  )?.trim();
  const filesAt = remembering(20, async (commit) => {
    const tree = await git([
      "ls-tree",
      "-r",
      "-z",
      "--end-of-options",
      `${commit}^{commit}`,
    ]);
    return tree === undefined
      ? undefined
      : toSnapshot(tree.split("\0").filter(Boolean));
  });

  /** Pairs of old and new path, between two commits or between HEAD and the disk. */
  const renamesIn = remembering(200, async (range) => {
    const fields = await list(
      "diff",
      "--name-status",
      "-M",
      "-l0",
      "--diff-filter=R",
      "-z",
      ...range.split(" "),
      "--",
    );
    return fields.flatMap((_, n) =>
      n % 3 === 0 ? [[fields[n + 1] ?? "", fields[n + 2] ?? ""] as const] : [],
    );
  });

  /** A file moved without `git mv` is a deletion and an untracked file with the same hash. */
  async function unstagedRenames(): Promise<(readonly [string, string])[]> {
    const committed =
      (head && (await filesAt(head))) || new Map<string, string>();
    const added = new Map(
      readable
        .filter((path) => !committed.has(path))
        .map((path) => [files.get(path), path]),
    );
    return [...committed].flatMap(([path, hash]) => {
      const moved = !files.has(path) && added.get(hash);
      return moved ? [[path, moved] as const] : [];
    });
  }
  const uncommitted = [
    ...(await renamesIn("HEAD")),
    ...(await unstagedRenames()),
  ];

  const commitsTouching = remembering(5_000, async (paths) => {
    const lines = await list(
      "log",
      "-z",
      "--format=%H %ct",
      "--",
      ...paths.split("\0"),
    );
    return lines.map((line) => ({
      hash: line.split(" ")[0] ?? "",
      time: Number(line.split(" ")[1]),
    }));
  });

  async function nextName(path: string): Promise<string | undefined> {
    const [removal] = await commitsTouching(path);
    const committed = removal
      ? await renamesIn(`${removal.hash}^ ${removal.hash}`)
      : [];

    for (const [from, to] of [...uncommitted, ...committed]) {
      const rest = from.slice(path.length);
      if (from === path) return to;
      if (from.startsWith(`${path}/`) && to.endsWith(rest))
        return to.slice(0, -rest.length);
    }
    return undefined;
  }

  return {
    head,
    isShallow:
      (await git(["rev-parse", "--is-shallow-repository"]))?.trim() === "true",
    files,
    filesAt,
    commitsTouching: (paths) => commitsTouching(paths.join("\0")),

    async isAheadOfHead(commit) {
      const isAncestor = async (a: string, b: string): Promise<boolean> =>
        (await git(["merge-base", "--is-ancestor", a, b])) !== undefined;
      return (
        !(await isAncestor(commit, "HEAD")) &&
        (await isAncestor("HEAD", commit))
      );
    },

    async follow(path) {
      const names = [path];
      for (
        let name = path;
        within(files, name).length === 0 && names.length < MAX_RENAMES_FOLLOWED;
      ) {
        const next = await nextName(name);
        if (!next) break;
        names.push(next);
        name = next;
      }
      return names;
    },

    modifiedAt(path) {
      // Deleting a file shows only in the time of the directory that held it.
      const entries = new Set([path]);
      for (const file of within(files, path)) {
        for (
          let entry = file;
          !entries.has(entry);
          entry = posix.dirname(entry)
        )
          entries.add(entry);
      }
      // A file that is moved or copied into place may keep its old mtime.
      const times = [...entries].map((entry) => stat(entry)?.ctimeMs ?? 0);
      return Math.floor(times.reduce((a, b) => Math.max(a, b)));
    },
  };
}
