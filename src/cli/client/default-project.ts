import { existsSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { slugFrom } from "../../identity/names.ts";
import { AppError } from "../../platform/errors.ts";
import { readTextFile } from "../../platform/files.ts";
import { gitIn } from "../../platform/git.ts";

const PIN_FILE = ".starlogz";
const MAX_CLONE_DEPTH = 5;

/** `STARLOGZ_PROJECT`, else the nearest `.starlogz` file, else the repository's name. */
export async function defaultProject(
  cwd: string = process.cwd(),
): Promise<string> {
  const project =
    process.env.STARLOGZ_PROJECT?.trim() ||
    (await pinned(cwd)) ||
    (await repositoryName(cwd));
  if (project) return project;

  throw new AppError(
    "bad_request",
    `This is not a git checkout, so say which project: pass --project, or put its name in a ${PIN_FILE} file.`,
  );
}

/** The search ends at the checkout's root: a file above it is about another project. */
async function pinned(directory: string): Promise<string | undefined> {
  const path = join(directory, PIN_FILE);
  if (statSync(path, { throwIfNoEntry: false })?.isFile()) {
    const lines = (await readTextFile(path, "the project file"))
      .split(/[\r\n]+/)
      .map((line) => line.trim());
    const name = lines.find((line) => line !== "" && !line.startsWith("#"));
    if (name) return name;
    throw new AppError(
      "misconfigured",
      `${path} is empty. Put the project's name in it.`,
    );
  }

  const isTop =
    existsSync(join(directory, ".git")) || dirname(directory) === directory;
  return isTop ? undefined : pinned(dirname(directory));
}

/** The name of what it was cloned from, so that every clone and worktree agrees. */
async function repositoryName(
  directory: string,
  depth = 0,
): Promise<string | undefined> {
  const git = async (...args: string[]): Promise<string | undefined> =>
    (await gitIn(directory)(args).catch(() => undefined))?.trim() || undefined;

  const gitDir = await git("rev-parse", "--git-common-dir");
  if (!gitDir) return undefined;
  const home = resolve(directory, gitDir).replace(/[\\/]\.(git|bare)$/, "");

  const remotes = (await git("remote"))?.split("\n") ?? [];
  const remote = remotes.includes("origin") ? "origin" : remotes[0];
  const origin =
    remote && (await git("config", "--get", `remote.${remote}.url`));

  const local = origin && resolve(home, origin.replace(/^file:\/\//, ""));
  const upstream =
    local &&
    existsSync(local) &&
    depth < MAX_CLONE_DEPTH &&
    (await repositoryName(local, depth + 1));
  const name = basename(
    (origin || home).replaceAll(/[\\:]/g, "/").replace(/\/\.git\/?$/, ""),
  );
  return upstream || slugFrom(name.replace(/\.git$/, ""));
}
