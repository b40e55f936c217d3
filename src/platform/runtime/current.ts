import { bunRuntime } from "./bun.ts";
import type { Runtime } from "./runtime.ts";

export const runtime: Runtime =
  typeof Bun === "undefined"
    ? (await import("./deno.ts")).denoRuntime
    : bunRuntime;
