import api from "../../../docs/api.md" with { type: "text" };
import architecture from "../../../docs/architecture.md" with { type: "text" };
import backup from "../../../docs/backup.md" with { type: "text" };
import clients from "../../../docs/clients.md" with { type: "text" };
import commandLine from "../../../docs/command-line.md" with { type: "text" };
import configuration from "../../../docs/configuration.md" with {
  type: "text",
};
import dashboard from "../../../docs/dashboard.md" with { type: "text" };
import databases from "../../../docs/databases.md" with { type: "text" };
import databasesOperations from "../../../docs/databases-operations.md" with {
  type: "text",
};
import databasesRedis from "../../../docs/databases-redis.md" with {
  type: "text",
};
import databasesReference from "../../../docs/databases-reference.md" with {
  type: "text",
};
import facts from "../../../docs/facts.md" with { type: "text" };
import freshness from "../../../docs/freshness.md" with { type: "text" };
import importExport from "../../../docs/import-export.md" with { type: "text" };
import install from "../../../docs/install.md" with { type: "text" };
import operations from "../../../docs/operations.md" with { type: "text" };
import performance from "../../../docs/performance.md" with { type: "text" };
import reference from "../../../docs/reference.md" with { type: "text" };
import search from "../../../docs/search.md" with { type: "text" };
import security from "../../../docs/security.md" with { type: "text" };
import signIn from "../../../docs/sign-in.md" with { type: "text" };
import teams from "../../../docs/teams.md" with { type: "text" };

/** Every page under docs/, which a test checks. */
export const PAGES: Record<string, string> = {
  "docs/api.md": api,
  "docs/architecture.md": architecture,
  "docs/backup.md": backup,
  "docs/clients.md": clients,
  "docs/command-line.md": commandLine,
  "docs/configuration.md": configuration,
  "docs/dashboard.md": dashboard,
  "docs/databases.md": databases,
  "docs/databases-operations.md": databasesOperations,
  "docs/databases-redis.md": databasesRedis,
  "docs/databases-reference.md": databasesReference,
  "docs/facts.md": facts,
  "docs/freshness.md": freshness,
  "docs/import-export.md": importExport,
  "docs/install.md": install,
  "docs/operations.md": operations,
  "docs/performance.md": performance,
  "docs/reference.md": reference,
  "docs/search.md": search,
  "docs/security.md": security,
  "docs/sign-in.md": signIn,
  "docs/teams.md": teams,
};
