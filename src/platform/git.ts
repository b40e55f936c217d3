import { execFile } from "node:child_process";
import { AppError, systemCode } from "./errors.ts";

/** Runs git without a shell. Resolves to its output, or to nothing if it fails. */
export type Git = (
  args: string[],
  input?: string,
) => Promise<string | undefined>;

export function gitIn(cwd: string): Git {
  return (args, input = "") =>
    new Promise((resolve, reject) => {
      const child = execFile(
        "git",
        // A path is a path, never a pattern.
        ["--literal-pathspecs", "--no-optional-locks", ...args],
        { cwd, maxBuffer: 1 << 30 },
        (error, stdout) => {
          if (systemCode(error) !== "ENOENT")
            resolve(error ? undefined : stdout);
          else reject(new AppError("misconfigured", "git is not installed."));
        },
      );
      // git may exit without reading its input.
      child.stdin?.on("error", () => {}).end(input);
    });
}
