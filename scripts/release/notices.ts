import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { POSTGRES_MAJOR } from "../../src/platform/embedded/programs.ts";
import { LOCKED, ROOT } from "./packages.ts";

const INTRODUCTION = `Third-party software in starlogz-server

The binary contains the Bun runtime, PostgreSQL ${POSTGRES_MAJOR}, and code from the npm
packages below. The packages of Bun and PostgreSQL come without the licence
texts of those programs and of the libraries built into them. See:

  Bun (MIT; it links JavaScriptCore, LGPL-2, and other libraries)
    https://github.com/oven-sh/bun/blob/main/LICENSE.md
  PostgreSQL (PostgreSQL License; it comes with ICU, OpenSSL, libxml2 and others)
    https://www.postgresql.org/about/licence/`;

/** The licence of every package that the server depends on, as the package ships it. */
export async function thirdPartyNotices(): Promise<string> {
  const sections = [INTRODUCTION];

  for (const [path, locked] of Object.entries(LOCKED)) {
    if (!path || locked.dev || locked.optional || locked.devOptional) continue;

    const name = path.split("node_modules/").at(-1);
    const files = (await readdir(join(ROOT, path))).filter((file) =>
      /^((un)?licen[cs]e|copying|notice)/i.test(file),
    );
    const texts = await Promise.all(
      files.sort().map((file) => readFile(join(ROOT, path, file), "utf8")),
    );
    const heading = `${name} ${locked.version} (${locked.license ?? "see below"})`;
    sections.push([heading, ...texts].join("\n\n").trim());
  }
  return `${sections.join(`\n\n${"-".repeat(78)}\n\n`)}\n`;
}
