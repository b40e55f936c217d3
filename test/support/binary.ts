import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { agent } from "./agent.ts";
import { atEnd, scratchDir, shared } from "./cleanup.ts";
import { until } from "./wait.ts";

export const ROOT = join(import.meta.dir, "../..");

/** The compiled binary, alone in a folder of its own. */
export const binary = shared(async () => {
  const built = join(scratchDir(), "starlogz-server");
  await Bun.$`${process.execPath} ${ROOT}/scripts/build.ts ${built}`.quiet();
  const copy = join(scratchDir(), "starlogz-server");
  copyFileSync(built, copy);
  return copy;
});

/** Most of these processes end too soon for compiling to pay, and it is a third of their cost. */
function compilerSettings([command]) {
  const worksLonger = /^(http|import|export|backup|restore)$/.test(command);
  return { [worksLonger ? "BUN_JSC_useDFGJIT" : "BUN_JSC_useJIT"]: "0" };
}

/** Runs commands in a folder of their own, with a data directory inside it. */
export async function installation(settings = {}, program = undefined) {
  const command = program ?? [await binary()];
  const cwd = scratchDir();
  const base = {
    PATH: process.env.PATH,
    HOME: cwd,
    HTTP_LISTEN_ADDR: "localhost:0",
    DATA_DIR: join(cwd, "data"),
    RATE_LIMIT: "off",
    ...settings,
  };

  /** `env.PWD` runs it in another folder. */
  function spawn(args, env, stdin = undefined) {
    const child = Bun.spawn([...command, ...args], {
      cwd: env?.PWD ?? cwd,
      env: { ...compilerSettings(args), ...base, ...env },
      stdin,
      stdout: "pipe",
      stderr: "pipe",
    });
    const output = { stdout: "", stderr: "" };
    const read = ["stdout", "stderr"].map(async (name) => {
      for await (const text of child[name].pipeThrough(
        new TextDecoderStream(),
      )) {
        output[name] += text;
      }
    });
    const done = Promise.all([child.exited, ...read]).then(([status]) => ({
      status,
      ...output,
    }));
    atEnd(() => {
      child.kill();
      return done;
    });
    return { child, output, done };
  }

  const run = (args, env = {}, stdin = undefined) =>
    spawn(args, env, stdin).done;

  return {
    cwd,
    env: base,
    dataDir: base.DATA_DIR,
    run,
    spawn,

    /** The standard output of a command that must succeed. */
    async output(args, env = {}) {
      const { status, stdout, stderr } = await run(args, env);
      if (status !== 0) throw new Error(`Exit ${status}: ${stderr}`);
      return stdout.trim();
    },

    async serve(args = [], env = {}) {
      const { child, output, done } = spawn(["http", ...args], env);
      const [, url] = await until(() => {
        if (child.exitCode !== null) throw new Error(output.stderr);
        return /MCP URL +(\S+)\/mcp\n.*Next/s.exec(output.stdout);
      });
      const stop = (signal = "SIGTERM") => {
        child.kill(signal);
        return done;
      };
      return {
        url,
        pid: child.pid,
        output,
        stop,
        agent: (credential) => agent(url, credential),
        [Symbol.asyncDispose]: () => stop(),
      };
    },
  };
}

export const pidFile = (home) =>
  join(home.dataDir, "postgres/data/postmaster.pid");
export const postgresPid = (home) =>
  Number.parseInt(readFileSync(pidFile(home), "utf8"), 10);
