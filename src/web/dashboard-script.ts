import { fileURLToPath } from "node:url";
import { bundleForBrowser } from "../platform/bundle.ts";

/** It has two forms, so that a server without tenant databases sends none of their pages. */
export interface DashboardScript {
  plain: string;
  withDatabases: string;
}

/** From source it is compiled on first use. The build replaces this module with the result. */
export async function dashboardScript(): Promise<DashboardScript> {
  const bundle = (entry: string): Promise<string> =>
    bundleForBrowser(fileURLToPath(new URL(entry, import.meta.url)));

  const [plain, withDatabases] = await Promise.all([
    bundle("dashboard/main.tsx"),
    bundle("dashboard/main-with-databases.tsx"),
  ]);
  return { plain, withDatabases };
}
