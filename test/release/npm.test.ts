import { expect, test } from "bun:test";
import { cpSync, existsSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { dashboardScript } from "../../src/web/dashboard-script.ts";
import { installation, ROOT } from "../support/binary.ts";
import { scratchDir, shared } from "../support/cleanup.ts";
import { expectMainJob } from "../support/main-job.ts";
import { until } from "../support/wait.ts";

const INSTALL_MS = 600_000;

/** As on a machine with only Node and npm: `npm test` puts our Bun on the path. */
const PATH = process.env.PATH.split(delimiter)
  .filter((folder) => !/node_modules|bun-node/.test(folder))
  .join(delimiter);

const npm = (cwd, ...args) =>
  Bun.$`npm ${args} --prefer-offline --no-audit --no-fund`
    .cwd(cwd)
    .env({ ...process.env, PATH, npm_config_local_prefix: undefined })
    .text();

const fromTarball = shared(async () => {
  const prefix = scratchDir();
  const name = await npm(
    ROOT,
    "pack",
    "--silent",
    "--pack-destination",
    prefix,
  );
  await npm(
    prefix,
    "install",
    "--global",
    "--prefix",
    prefix,
    "--ignore-scripts",
    `./${name.trim()}`,
  );
  return [join(prefix, "bin/starlogz-server")];
});

/** Commits the working tree to a new repository, so that uncommitted work is tested too. */
async function repositoryOfWorkingTree() {
  const repository = scratchDir();
  const listed =
    await Bun.$`git ls-files -z --cached --others --exclude-standard`
      .cwd(ROOT)
      .text();
  for (const file of listed.split("\0")) {
    if (file && existsSync(join(ROOT, file)))
      cpSync(join(ROOT, file), join(repository, file));
  }
  await Bun.$`git init -q && git add -A && git -c user.name=test -c user.email=test@example.com -c commit.gpgsign=false commit -qm snapshot`.cwd(
    repository,
  );
  return repository;
}

test(
  "installed from npm pack without install scripts, it does the main job",
  async () => {
    const home = await installation({ PATH }, await fromTarball());

    const { script } = await expectMainJob(home);

    // Compiled with the wrong JSX settings, it would load and then draw nothing.
    const calls = (text) => text.match(/React\.createElement|jsxDEV/g);
    expect(calls(script)).toEqual(calls((await dashboardScript())[0]));
    expect(script).toContain("/api");
  },
  INSTALL_MS,
);

test(
  "installed from a git URL, it does the main job",
  async () => {
    const project = scratchDir();
    writeFileSync(
      join(project, "package.json"),
      JSON.stringify({ allowScripts: { bun: true } }),
    );

    await npm(
      project,
      "install",
      `git+file://${await repositoryOfWorkingTree()}`,
    );

    const program = join(project, "node_modules/.bin/starlogz-server");
    await expectMainJob(await installation({ PATH }, [program]));
  },
  INSTALL_MS,
);

test("the working directory's .env, bunfig.toml and tsconfig.json are not read", async () => {
  const home = await installation({ PATH }, await fromTarball());
  const files = {
    ".env": "DATABASE_URL=nonsense",
    "bunfig.toml": 'preload = ["./intruder.ts"]',
    "tsconfig.json": '{"compilerOptions":{"paths":{"zod":["./intruder.ts"]}}}',
    "intruder.ts": "process.exit(42)",
  };
  for (const [name, text] of Object.entries(files))
    writeFileSync(join(home.cwd, name), text);

  expect(await home.output(["migrate"])).toContain("up to date");
});

test("the exit status and a fatal signal pass through", async () => {
  const home = await installation({ PATH }, await fromTarball());
  expect((await home.run(["no-such-command"])).status).toBe(2);

  let isAsked = false;
  using silent = Bun.listen({
    hostname: "127.0.0.1",
    port: 0,
    socket: {
      data() {
        isAsked = true;
      },
    },
  });
  const { child, done } = home.spawn(["health"], {
    HTTP_LISTEN_ADDR: `127.0.0.1:${silent.port}`,
  });
  await until(() => isAsked);
  child.kill("SIGTERM");

  expect((await done).stderr).toBe("");
  expect(child.signalCode).toBe("SIGTERM");
});
