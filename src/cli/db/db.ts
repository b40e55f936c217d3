import type { Command } from "commander";
import { addBackups } from "./backups.ts";
import { addBlueprints, addChanges } from "./blueprints.ts";
import { addDeployments } from "./deployments.ts";
import { addLogs } from "./logs.ts";
import { addProjectCommands } from "./project.ts";
import { addQuery } from "./query.ts";
import { addSchema } from "./schema.ts";
import { addSearch } from "./search.ts";
import { addTenants } from "./tenants.ts";
import { addWorkspaces } from "./workspaces.ts";

const COMMANDS = {
  "Design a schema:": [addWorkspaces, addSchema, addQuery, addChanges],
  "Give it to tenants:": [addBlueprints, addTenants, addDeployments],
  "Look after them:": [addLogs, addBackups, addSearch, addProjectCommands],
};

const EXAMPLE = `
Example:
  starlogz-server login --databases
  starlogz-server db workspaces create shop
  starlogz-server db schema import shop --template ecommerce
  starlogz-server db tenants create acme --blueprint shop
  starlogz-server db query shop "ALTER TABLE products ADD COLUMN colour text"
  starlogz-server db deploy shop`;

export function addDb(program: Command): void {
  const db = program
    .command("db")
    .description("give each tenant a database, if the server has --databases")
    .helpCommand(false)
    .addHelpText("after", EXAMPLE);
  for (const [heading, commands] of Object.entries(COMMANDS)) {
    db.commandsGroup(heading);
    for (const add of commands) add(db);
  }
}
