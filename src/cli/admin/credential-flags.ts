import { type Command, InvalidArgumentError, Option } from "commander";
import { ensureUser } from "../../identity/accounts/users.ts";
import {
  type ProjectName,
  toAccountName,
  toProjectName,
} from "../../identity/names.ts";
import { ensureProject } from "../../identity/projects.ts";
import {
  DEFAULT_SCOPES,
  isScope,
  knownScopes,
  readScopeFor,
  SCOPES,
  type Scope,
} from "../../identity/scopes.ts";
import type { Database } from "../../platform/database.ts";
import { quote } from "../../platform/text.ts";
import type { InstallationFlags } from "./installation.ts";

/** The flags that say whom a new credential is for and what it may do. */
export interface CredentialFlags extends InstallationFlags {
  user: string;
  scopes: Scope[];
  project?: ProjectName;
}

export function withCredentialFlags(command: Command): Command {
  return command
    .requiredOption(
      "--user <name>",
      "its owner, created if needed",
      toAccountName,
    )
    .addOption(
      new Option("--scopes <a,b>", `any of ${SCOPES.join(", ")}`)
        .argParser(parseScopes)
        .default(DEFAULT_SCOPES, DEFAULT_SCOPES.join(",")),
    )
    .option(
      "--project <slug>",
      "limit it to one project, created if needed",
      toProjectName,
    );
}

export async function termsFrom(
  db: Database,
  { user, scopes, project: name }: CredentialFlags,
): Promise<{ userId: string; scopes: Scope[]; projectId: string | null }> {
  const lacking = scopes
    .map(readScopeFor)
    .find((scope) => !scopes.includes(scope));
  if (lacking) {
    console.error(`warning: every tool needs ${lacking}, which this lacks.`);
  }

  const { id: userId } = await ensureUser(db, user);
  const limited =
    name && (await ensureProject(db, { userId, projectId: null }, name));
  return { userId, scopes, projectId: limited?.project.id ?? null };
}

function parseScopes(text: string): Scope[] {
  const names = text.split(/[\s,]+/).filter(Boolean);
  const unknown = names.length > 0 ? names.find((n) => !isScope(n)) : text;
  if (unknown === undefined) return knownScopes(names);

  throw new InvalidArgumentError(
    `There is no scope ${quote(unknown)}. Use ${SCOPES.join(", ")}.`,
  );
}
