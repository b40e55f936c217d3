// Builds the files of a release. Usage: bun release.ts --help
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { Command, InvalidArgumentError, Option } from "commander";
import { writeArchive } from "./scripts/release/archive.ts";
import { ROOT } from "./scripts/release/packages.ts";
import { VERSION } from "./src/platform/version.ts";

const TARGETS = [
  "linux-x64",
  "linux-arm64",
  "darwin-x64",
  "darwin-arm64",
  "windows-x64",
];

interface Flags {
  version: string;
  target: string[];
  downloadBase?: string;
  out: string;
}

function readVersion(text: string): string {
  if (/^v?\d+\.\d+\.\d+(-[\w.-]+)?$/.test(text)) return text.replace(/^v/, "");
  throw new InvalidArgumentError("Use a version such as 1.2.3 or v1.2.3-rc.1.");
}

/** The URL is written into a shell script, so nothing in it may be special there. */
function readBase(text: string): string {
  if (/^https?:\/\/[\w.:/~%-]+$/.test(text)) return text.replace(/\/$/, "");
  throw new InvalidArgumentError("Use an http or https URL without a query.");
}

async function release(flags: Flags): Promise<void> {
  const out = resolve(flags.out);
  await mkdir(out, { recursive: true });

  const names: string[] = [];
  for (const target of new Set(flags.target)) {
    console.error(`Building ${flags.version} for ${target}…`);
    names.push(await writeArchive(out, target, flags.version));
  }

  const installer = (await readFile(join(ROOT, "install.sh"), "utf8")).replace(
    'RELEASE_BASE=""',
    `RELEASE_BASE="${flags.downloadBase ?? ""}"`,
  );
  await writeFile(join(out, "install.sh"), installer, { mode: 0o755 });

  let checksums = "";
  for (const name of [...names, "install.sh"]) {
    const bytes = await readFile(join(out, name));
    checksums += `${Bun.SHA256.hash(bytes, "hex")}  ${name}\n`;
    console.log(`${join(out, name)}  ${(bytes.length / 1e6).toFixed(1)} MB`);
  }
  await writeFile(join(out, "checksums.txt"), checksums);
}

await new Command("release.ts")
  .description("Build the archives, checksums.txt and install.sh of a release.")
  .option("--version <version>", "the version to stamp", readVersion, VERSION)
  .addOption(
    new Option("--target <targets...>", "what to build for")
      .choices(TARGETS)
      .default(TARGETS, "all"),
  )
  .option("--download-base <url>", "where install.sh finds releases", readBase)
  .option("--out <dir>", "where to write", "dist/release")
  .action(release)
  .parseAsync();
