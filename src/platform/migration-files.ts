import core from "../../migrations/0001_core.sql" with { type: "text" };
import teams from "../../migrations/0002_teams.sql" with { type: "text" };
import search from "../../migrations/0003_search.sql" with { type: "text" };
import dashboard from "../../migrations/0004_dashboard.sql" with {
  type: "text",
};
import wordEndings from "../../migrations/0005_word_endings.sql" with {
  type: "text",
};

import tenantDatabases from "../../migrations/0006_tenant_databases.sql" with {
  type: "text",
};

export interface Migration {
  name: string;
  sql: string;
}

/** In order: a migration's version is its position, from 1. */
export const MIGRATIONS: readonly Migration[] = [
  { name: "0001_core", sql: core },
  { name: "0002_teams", sql: teams },
  { name: "0003_search", sql: search },
  { name: "0004_dashboard", sql: dashboard },
  { name: "0005_word_endings", sql: wordEndings },
  { name: "0006_tenant_databases", sql: tenantDatabases },
];
