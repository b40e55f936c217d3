import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { readFile, realpath } from "node:fs/promises";
import { type AddressInfo, createServer } from "node:net";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import type { Connection } from "../connection-string.ts";
import { AppError } from "../errors.ts";
import { createPrivateFile } from "../files.ts";
import { newSecret } from "../secrets.ts";
import { type Account, giveTo, prepareHome } from "./account.ts";
import { openLog, prepareSocketDir } from "./home.ts";
import {
  disownStaleLock,
  findPostmaster,
  type Postmaster,
} from "./pid-file.ts";
import {
  createDirectoryOnce,
  installPrograms,
  POSTGRES_MAJOR,
} from "./programs.ts";

const WINDOWS = process.platform === "win32";
const SUPERUSER = "starlogz";
const POLL_MS = 15;
/** Backends of a killed PostgreSQL take a moment to notice and let go. */
const RETRY_START_MS = 10_000;

/** One PostgreSQL data directory, and the process that may be running on it. */
export interface Cluster {
  /** Starts PostgreSQL unless it runs already, and says how to reach it. */
  ensureRunning(): Promise<Connection>;
  stop(): Promise<void>;
}

/** Which of a data directory's clusters is meant. */
export interface ClusterKind {
  folder: string;
  /** PostgreSQL's own settings, on top of those that every cluster has. */
  settings: Record<string, string>;
}

export const MAIN_CLUSTER: ClusterKind = {
  folder: "postgres",
  // Search reads only indexes, as far as vacuum has caught up with the writes.
  settings: { autovacuum_naptime: "5s" },
};

interface Layout {
  kind: ClusterKind;
  bin: string;
  home: string;
  data: string;
  account: Account;
}

export async function openCluster(
  dataDir: string,
  kind: ClusterKind,
): Promise<Cluster> {
  const home = join(await realpath(dataDir), kind.folder);
  const data = join(home, "data");
  assertShellSafe(home);
  const account = await prepareHome(home);
  await assertSameMajor(data);

  const layout = {
    kind,
    bin: await installPrograms(dataDir),
    home,
    data,
    account,
  };
  const password = WINDOWS ? await loopbackPassword(home) : "";
  await createDirectoryOnce(data, (draft) => initialise(layout, draft));

  return {
    async ensureRunning() {
      const { socketDir, port } = await startOrAdopt(layout);
      return {
        host: socketDir || "127.0.0.1",
        port,
        user: SUPERUSER,
        password,
        database: "postgres",
        poolSize: 1,
        prepares: true,
        options: { sslmode: "disable" },
      };
    },

    async stop() {
      const running = findPostmaster(data);
      if (!running) return;

      const fastShutdown = ["stop", "-D", data, "--mode=fast", "--no-wait"];
      await run(layout, "pg_ctl", fastShutdown);
      while (findPostmaster(data)?.pid === running.pid) await sleep(POLL_MS);
    },
  };
}

/** `initdb` puts its own path in double quotes and hands it to a shell. */
function assertShellSafe(home: string): void {
  const unsafe = (WINDOWS ? /[%]/ : /["$`\\\n]/).exec(home)?.[0];
  if (unsafe) {
    throw new Error(
      `its programs cannot run from a path with ${JSON.stringify(unsafe)} in it. Choose another --data-dir`,
    );
  }
}

async function assertSameMajor(data: string): Promise<void> {
  if (!existsSync(data)) return;

  const major = (await readFile(join(data, "PG_VERSION"), "utf8")).trim();
  if (major !== String(POSTGRES_MAJOR)) {
    throw new AppError(
      "misconfigured",
      `${data} was made by PostgreSQL ${major}, and this starlogz-server carries ${POSTGRES_MAJOR}. Run "starlogz-server backup FILE" with the release that made it, move ${dirname(data)} elsewhere, then run "starlogz-server restore FILE" with this one.`,
    );
  }
}

async function loopbackPassword(home: string): Promise<string> {
  await createPrivateFile(join(home, "password"), newSecret());
  return readFile(join(home, "password"), "utf8");
}

/** The environment is not passed on: it holds secrets and `PG…` overrides. */
function spawnOptions({ home, account }: Layout) {
  const { PATH, SystemRoot } = process.env;
  const env = { PATH, SystemRoot, LC_ALL: "C", TZ: "UTC" };
  return { ...account, cwd: home, env, windowsHide: true };
}

function run(layout: Layout, program: string, args: string[]) {
  const path = join(layout.bin, program);
  return promisify(execFile)(path, args, spawnOptions(layout));
}

async function initialise(layout: Layout, draft: string): Promise<void> {
  await giveTo(layout.account, draft);
  await run(layout, "initdb", [
    `--pgdata=${draft}`,
    `--username=${SUPERUSER}`,
    "--encoding=UTF8",
    "--locale=C",
    "--locale-provider=builtin",
    "--builtin-locale=C.UTF-8",
    "--no-instructions",
    ...(WINDOWS
      ? ["--auth=scram-sha-256", `--pwfile=${join(layout.home, "password")}`]
      : ["--auth-local=trust", "--auth-host=reject"]),
  ]);
}

/** Waits as long as a live PostgreSQL is starting: recovery can be slow. */
async function startOrAdopt(layout: Layout): Promise<Postmaster> {
  let launched: { exited: boolean } | undefined;
  let firstFailure: number | undefined;

  for (; ; await sleep(POLL_MS)) {
    const found = findPostmaster(layout.data);
    if (found?.ready) return found;
    if (found || (launched && !launched.exited)) continue;

    if (launched) {
      firstFailure ??= Date.now();
      const reason = await lastComplaint(layout);
      const mayPass = /still in use|already exists/.test(reason);
      if (!mayPass || Date.now() - firstFailure > RETRY_START_MS) {
        throw new Error(`${reason} (see ${logPath(layout)})`);
      }
      await sleep(200);
    }

    launched = await launch(layout);
  }
}

async function launch(layout: Layout): Promise<{ exited: boolean }> {
  const sockets = WINDOWS
    ? layout.home
    : await prepareSocketDir(layout.home, layout.account);
  disownStaleLock(layout.data, sockets);

  const settings = {
    ...(WINDOWS
      ? { listen_addresses: "127.0.0.1", port: await freePort() }
      : {
          listen_addresses: "",
          unix_socket_directories: `"${sockets}"`,
          unix_socket_permissions: "0700",
        }),
    // Short queries lose more to compiling than they gain.
    jit: "off",
    random_page_cost: "1.1",
    // Statements and error details would copy facts into the log.
    log_min_error_statement: "panic",
    log_error_verbosity: "terse",
    log_checkpoints: "off",
    ...layout.kind.settings,
  };
  const args = Object.entries(settings).flatMap(([name, value]) => [
    "-c",
    `${name}=${value}`,
  ]);

  const path = logPath(layout);
  const log = await openLog(path);
  try {
    await giveTo(layout.account, path);
    // Detached, so that Ctrl-C lets the server finish its requests first.
    const child = spawn(
      join(layout.bin, "postgres"),
      ["-D", layout.data, ...args],
      {
        ...spawnOptions(layout),
        detached: true,
        stdio: ["ignore", log.fd, log.fd],
      },
    );
    const state = { exited: false };
    child.once("exit", () => {
      state.exited = true;
    });
    await once(child, "spawn");
    child.unref();
    return state;
  } finally {
    await log.close();
  }
}

async function freePort(): Promise<number> {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address() as AddressInfo;
  await promisify(probe.close.bind(probe))();
  return port;
}

function logPath({ home }: Layout): string {
  return join(home, "postgres.log");
}

async function lastComplaint(layout: Layout): Promise<string> {
  const lines = (await readFile(logPath(layout), "utf8")).trim().split("\n");
  const recent = lines.slice(-5);
  const line = recent.findLast((l) => /FATAL|PANIC/.test(l)) ?? recent.at(-1);
  return (line ?? "").replace(/^.*?(FATAL|PANIC): +/, "");
}
