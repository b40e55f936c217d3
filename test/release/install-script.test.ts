import { expect, test } from "bun:test";
import {
  chmodSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { isRoot } from "../../src/platform/data-dir.ts";
import { TARGET } from "../../src/platform/embedded/programs.ts";
import { installation, ROOT } from "../support/binary.ts";
import { atEnd, scratchDir, shared } from "../support/cleanup.ts";
import { expectMainJob } from "../support/main-job.ts";

const ARCHIVE = `starlogz-server-${TARGET}.tar.gz`;

/** Serves a real release as the latest, and small stand-ins as other versions. */
const releases = shared(async () => {
  const root = scratchDir();
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch(request) {
      const file = Bun.file(join(root, new URL(request.url).pathname));
      return (await file.exists())
        ? new Response(file)
        : new Response(null, { status: 404 });
    },
  });
  atEnd(() => server.stop(true));

  const base = server.url.origin;
  const latest = join(root, "latest/download");
  await Bun.$`${process.execPath} ${ROOT}/release.ts --version v9.8.7 --target ${TARGET} --download-base ${base} --out ${latest}`.quiet();

  async function publish(version, program, served = undefined) {
    const tar = new Bun.Archive({
      "starlogz-server": `#!/bin/sh\n${program}\n`,
    });
    const archive = gzipSync(await tar.bytes());
    const folder = join(root, `download/v${version}`);
    await Bun.write(join(folder, ARCHIVE), served ?? archive);
    await Bun.write(
      join(folder, "checksums.txt"),
      `${Bun.SHA256.hash(archive, "hex")}  ${ARCHIVE}\n`,
    );
  }
  await publish("1.0.0", "echo 1.0.0");
  await publish("1.0.1", "exit 1");
  await publish(
    "1.0.2",
    "echo 1.0.2",
    Bun.file(join(root, "download/v1.0.0", ARCHIVE)),
  );
  await publish("1.0.3", "echo 1.0.3", "not an archive");

  const script = await (
    await fetch(`${base}/latest/download/install.sh`)
  ).text();
  return { base, latest, script };
});

/** Pipes the script to bash. `programs` stand in for the system's. */
async function install(args, { env = {}, programs = {}, script, uid } = {}) {
  const stubs = scratchDir();
  for (const [name, body] of Object.entries(programs)) {
    writeFileSync(join(stubs, name), `#!/bin/sh\n${body}\n`, { mode: 0o755 });
  }
  const child = Bun.spawn(["bash", "-s", "--", ...args], {
    cwd: stubs,
    env: {
      PATH: `${stubs}:${process.env.PATH}`,
      INSTALL_DIR: join(stubs, "bin"),
      ...env,
    },
    uid,
    stdin: new Blob([script ?? (await releases()).script]),
    stderr: "pipe",
  });
  const [status, stdout, stderr] = await Promise.all([
    child.exited,
    child.stdout.text(),
    child.stderr.text(),
  ]);
  return { status, stdout, stderr };
}

const versionIn = async (dir) =>
  (await Bun.$`${dir}/starlogz-server --version`.text()).trim();

test("the script installs the latest release, which does the main job", async () => {
  const dir = join(scratchDir(), "new folder/bin");

  const { status, stdout, stderr } = await install(["--dir", dir], {
    programs: { sudo: "exit 1" },
  });

  expect({ status, stderr }).toMatchObject({ status: 0 });
  expect(stdout).toContain("Installed starlogz-server 9.8.7");
  expect(readdirSync(dir)).toEqual(["starlogz-server"]);
  await expectMainJob(await installation({}, [join(dir, "starlogz-server")]));
}, 180_000);

test("an archive carries the licences of what is inside, and not of the test tools", async () => {
  const { latest } = await releases();

  const notices =
    await Bun.$`tar -xzOf ${latest}/${ARCHIVE} THIRD-PARTY-NOTICES.txt`.text();

  expect(notices).toMatch(/^zod \S+ \(MIT\)\n\nMIT License/m);
  expect(notices).not.toContain("playwright");
});

test.each([
  [["--version", "1.0.0"], {}],
  [["--version=v1.0.0"], {}],
  [[], { STARLOGZ_VERSION: "1.0.0" }],
])(
  "%j %j pins a version, and replaces the file without writing into it",
  async (args, env) => {
    const dir = scratchDir();
    writeFileSync(join(dir, "starlogz-server"), "old");
    const before = statSync(join(dir, "starlogz-server")).ino;

    await install(args, { env: { ...env, INSTALL_DIR: dir } });

    expect(await versionIn(dir)).toBe("1.0.0");
    expect(statSync(join(dir, "starlogz-server")).ino).not.toBe(before);
  },
);

test.each([
  ["a swapped archive", "1.0.2", "does not match its SHA-256"],
  ["a corrupt archive", "1.0.3", "does not match its SHA-256"],
  ["a binary that does not run", "1.0.1", "does not run"],
  ["an unknown version", "4.0.4", "Cannot download"],
])(
  "%s installs nothing and leaves the old binary alone",
  async (_, version, message) => {
    const [dir, TMPDIR] = [scratchDir(), scratchDir()];
    writeFileSync(join(dir, "starlogz-server"), "old");

    const { status, stderr } = await install(
      ["--dir", dir, "--version", version],
      { env: { TMPDIR } },
    );

    expect(status).toBe(1);
    expect(stderr).toContain(message);
    expect(readdirSync(dir)).toEqual(["starlogz-server"]);
    expect(readFileSync(join(dir, "starlogz-server"), "utf8")).toBe("old");
    expect(readdirSync(TMPDIR)).toEqual([]);
  },
);

test("a script that is cut short does nothing", async () => {
  const whole = (await releases()).script.trimEnd();
  const dir = scratchDir();

  for (const missing of [1, 2, 3, 4, 5, 6, 7, 8, 9, 200, 1000, 3000]) {
    const script = whole.slice(0, -missing);
    const { stderr } = await install(["--dir", dir], { script });
    expect(stderr).not.toContain("Downloading http");
  }
  expect(readdirSync(dir)).toEqual([]);
});

const uname = (system, processor) =>
  `[ "$1" = -s ] && echo ${system} || echo ${processor}`;

test.each([
  [
    "musl",
    { uname: uname("Linux", "x86_64"), ldd: "echo musl libc >&2; exit 1" },
  ],
  ["no release for FreeBSD", { uname: uname("FreeBSD", "amd64") }],
  ["no release for riscv64", { uname: uname("Linux", "riscv64") }],
  ["windows-x64.zip", { uname: uname("MINGW64_NT", "x86_64") }],
])("an unsupported platform is told so: %s", async (message, programs) => {
  const { status, stderr } = await install([], { programs });

  expect(status).toBe(1);
  expect(stderr).toContain(message);
});

test("a folder that the user cannot write to is written through sudo", async () => {
  const dir = join(scratchDir(), "bin");
  mkdirSync(dir);
  chmodSync(dir, 0o555);

  const { stderr } = await install(["--dir", dir, "--version", "1.0.0"], {
    uid: isRoot() ? 65_534 : undefined,
    programs: { sudo: 'echo "sudo $1" >&2; exit 1' },
  });

  expect(stderr).toContain("sudo mkdir");
  expect(readdirSync(dir)).toEqual([]);
});

test("the repository's copy needs to be told where releases are", async () => {
  const script = readFileSync(join(ROOT, "install.sh"), "utf8");
  const dir = scratchDir();
  const args = ["--dir", dir, "--version", "1.0.0"];

  const refusal = await install(args, { script });
  await install(args, {
    script,
    env: { STARLOGZ_DOWNLOAD_BASE: (await releases()).base },
  });

  expect(refusal.status).toBe(2);
  expect(refusal.stderr).toContain("STARLOGZ_DOWNLOAD_BASE");
  expect(await versionIn(dir)).toBe("1.0.0");
});
