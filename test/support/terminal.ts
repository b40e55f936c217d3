import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { installation } from "./binary.ts";
import { scratchDir } from "./cleanup.ts";
import { uniqueName } from "./server.ts";
import { person } from "./team.ts";

/** Writes files, and the folders that they need. Returns the folder. */
export function writeFiles(files, folder = scratchDir()) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

/** Runs git as someone with no settings of their own. */
export function git(cwd, ...args) {
  const who = ["-c", "user.name=Ada", "-c", "user.email=ada@example.com"];
  return execFileSync("git", [...who, ...args], {
    cwd,
    env: { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: "1" },
    encoding: "utf8",
    stdio: "pipe",
  }).trim();
}

export function commitAll(cwd) {
  git(cwd, "add", "-A");
  git(cwd, "commit", "--allow-empty", "-m", "Change");
  return git(cwd, "rev-parse", "HEAD");
}

/** A user with the binary, an API key and a project of their own, and `mcp` as their agent. */
export async function terminal(server, terms = {}) {
  const mcp = await person(server, terms);
  const project = uniqueName("project");
  const home = await installation({
    STARLOGZ_URL: server.url,
    STARLOGZ_TOKEN: mcp.credential,
    STARLOGZ_PROJECT: project,
  });

  return {
    ...home,
    mcp,
    project,
    /** The result of a command with `--json`, whatever its exit status. */
    async json(args, env = {}) {
      const { stdout, stderr } = await home.run([...args, "--json"], env);
      if (stdout === "") throw new Error(stderr);
      return JSON.parse(stdout);
    },
    /** The project's facts, in the order in which they were made. */
    async facts(name = project) {
      const facts = await mcp.all("fact_list", { project: name, limit: 200 });
      return facts.sort((a, b) => (a.id < b.id ? -1 : 1));
    },
  };
}
