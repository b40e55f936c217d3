import { type Command, InvalidArgumentError } from "commander";
import { toProjectName } from "../../identity/names.ts";
import type { Queryable } from "../../platform/database.ts";
import {
  createSealer,
  dataDirEncryptionKey,
} from "../../platform/encryption.ts";
import { AppError } from "../../platform/errors.ts";
import { quote } from "../../platform/text.ts";
import {
  adminCommand,
  administer,
  type InstallationFlags,
} from "./installation.ts";

type Change = [name: string, limit: number | null];

export function addQuota(program: Command): void {
  adminCommand(
    program,
    "quota",
    "show or change a project's quotas of tenant databases",
  )
    .argument("<org/slug>", "the project, or its id")
    .argument(
      "[name=limit...]",
      "such as tenants=5000, or tenants=default",
      collect,
    )
    .action(quota);
}

function collect(pair: string, earlier: Change[] = []): Change[] {
  const [, name, limit] = /^(\w+)=(\d{1,7}|default)$/.exec(pair) ?? [];
  if (!name)
    throw new InvalidArgumentError("Write it as name=number or name=default.");
  return [...earlier, [name, limit === "default" ? null : Number(limit)]];
}

function quota(
  project: string,
  changes: Change[],
  flags: InstallationFlags,
): Promise<void> {
  return administer(
    flags,
    async ({ db }, { databases, encryptionKey, dataDir }) => {
      const { proxyPasswordOf, usageOf } = await import(
        "../../databases/projects.ts"
      );
      const names = Object.keys(databases.quotas).sort();
      const [unknown] = changes.find(([name]) => !names.includes(name)) ?? [];
      if (unknown)
        throw new AppError(
          "bad_request",
          `There is no quota ${quote(unknown)}. There are ${names.join(", ")}.`,
        );

      const id = await projectIdOf(db, project);
      if (changes.length > 0) {
        // This makes the project's record, if it has not used the module yet.
        await proxyPasswordOf(
          {
            db,
            sealer: createSealer(
              encryptionKey ?? (await dataDirEncryptionKey(dataDir)),
            ),
          },
          id,
        );
        await db.query`
        UPDATE db_projects
        SET quotas = jsonb_strip_nulls(quotas || ${JSON.stringify(Object.fromEntries(changes))}::text::jsonb)
        WHERE project_id = ${id}`;
      }

      const { quotas } = await usageOf(db, databases.quotas, id);
      for (const [name, limit] of Object.entries(quotas).sort())
        console.log(`${name}=${limit}`);
    },
  );
}

async function projectIdOf(db: Queryable, given: string): Promise<string> {
  const { organisation, slug } = toProjectName(given);
  const [project] = await db.query<{ id: string }>`
    SELECT p.id FROM projects p JOIN organisations o ON o.id = p.organisation_id
    WHERE (o.slug = ${organisation} AND p.slug = ${slug}) OR p.id::text = ${slug}`;
  if (project) return project.id;
  throw new AppError(
    "not_found",
    `No project ${quote(given)}. Give it as org/slug, or by its id.`,
  );
}
