import type { Command } from "commander";
import { publishedKeys } from "../../identity/credentials/published-keys.ts";
import { AppError } from "../../platform/errors.ts";
import { createSite } from "../../platform/site.ts";
import { publicUrl, readSettings } from "../../server/settings.ts";
import { plain, plainJson } from "../table.ts";
import { checkDataDir } from "./checks/data-dir.ts";
import { checkDatabase } from "./checks/database.ts";
import { type Checkup, createCheckup, ok, warn } from "./checks/findings.ts";
import { checkKeys } from "./checks/keys.ts";
import { checkPublicUrl } from "./checks/public-url.ts";
import {
  adminCommand,
  environmentFor,
  type InstallationFlags,
  siteOf,
} from "./installation.ts";

interface DoctorFlags extends InstallationFlags {
  jwkPath?: string;
  json?: boolean;
}

export function addDoctor(program: Command): void {
  adminCommand(
    program,
    "doctor",
    "check the settings, database, keys and public URL, changing nothing",
  )
    .option("--jwk-path <path>", "the signing key, if the server is given one")
    .option("--json", "print JSON")
    .action(doctor);
}

async function doctor(flags: DoctorFlags): Promise<void> {
  const checkup = createCheckup(({ status, check, message }) => {
    if (flags.json) return;
    console.log(`${status.padEnd(4)}  ${check.padEnd(14)}  ${plain(message)}`);
  });
  await examine(checkup, flags);

  const checks = checkup.findings;
  const failed = checks.filter(({ status }) => status === "fail");
  if (flags.json) console.log(plainJson({ ok: failed.length === 0, checks }));
  if (failed.length > 0) {
    const names = failed.map(({ check }) => check).join(", ");
    throw new AppError("misconfigured", `Failed: ${names}.`);
  }
}

async function examine(checkup: Checkup, flags: DoctorFlags): Promise<void> {
  const settings = await checkup.obtain("settings", async () =>
    readSettings(await environmentFor(flags)),
  );
  if (!settings) return;

  await checkup.run("settings", () =>
    settings.isLocalOnly || settings.serverUrl
      ? ok("They are valid.")
      : warn("Set SERVER_URL, or clients on other computers cannot sign in."),
  );
  await checkDataDir(checkup, settings, flags.jwkPath);

  await checkDatabase(checkup, settings, async (db) => {
    await checkKeys(checkup, settings, flags.jwkPath, db);

    const target = await checkup.obtain("public-url", async () => ({
      site: db
        ? await siteOf(db, settings)
        : createSite(publicUrl(settings, settings.listen.port)),
      keys: db && (await publishedKeys(db)),
    }));
    if (target) await checkPublicUrl(checkup, target.site, target.keys);
  });
}
