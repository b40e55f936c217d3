import { homedir } from "node:os";
import { join } from "node:path";

export type Environment = Readonly<Record<string, string | undefined>>;

export function isRoot(): boolean {
  return process.getuid?.() === 0;
}

export function defaultDataDir(env: Environment): string {
  // PostgreSQL runs as another user under root, who cannot enter root's home.
  if (isRoot()) return "/var/lib/starlogz";

  switch (process.platform) {
    case "win32":
      return join(
        env.LOCALAPPDATA || join(homedir(), "AppData", "Local"),
        "starlogz",
      );
    case "darwin":
      return join(homedir(), "Library", "Application Support", "starlogz");
    default:
      return join(
        env.XDG_DATA_HOME || join(homedir(), ".local", "share"),
        "starlogz",
      );
  }
}

/** Where the command line keeps its sign-ins. */
export function defaultConfigDir(env: Environment): string {
  const usual =
    process.platform === "win32" ? env.APPDATA : env.XDG_CONFIG_HOME;
  return join(usual || join(homedir(), ".config"), "starlogz");
}
