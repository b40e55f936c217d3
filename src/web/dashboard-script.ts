import { fileURLToPath } from "node:url";
import { bundleForBrowser } from "../platform/bundle.ts";

/** From source it is compiled on first use. The build replaces this module with the result. */
export function dashboardScript(): Promise<string> {
  return bundleForBrowser(
    fileURLToPath(new URL("dashboard/main.tsx", import.meta.url)),
  );
}
