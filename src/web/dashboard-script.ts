import { fileURLToPath } from "node:url";
import { bundleForBrowser } from "../platform/bundle.ts";

/** It has two forms, so that a server without tenant databases sends none of their pages. */
export type DashboardScript = [plain: string, withDatabases: string];

/** From source it is compiled on first use. The build replaces this module with the result. */
export function dashboardScript(): Promise<DashboardScript> {
  const bundle = (entry: string): Promise<string> =>
    bundleForBrowser(fileURLToPath(new URL(entry, import.meta.url)));

  return Promise.all([
    bundle("dashboard/main.tsx"),
    bundle("dashboard/main-with-databases.tsx"),
  ]);
}
