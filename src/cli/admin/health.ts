import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import type { Command } from "commander";
import { AppError, reasonOf } from "../../platform/errors.ts";
import { readSettings } from "../../server/settings.ts";
import {
  adminCommand,
  environmentFor,
  type InstallationFlags,
} from "./installation.ts";

const PATIENCE_MS = 4_000;

/** A server that listens on every interface is asked on loopback. */
const LOOPBACK_OF: Record<string, string> = {
  "": "127.0.0.1",
  "0.0.0.0": "127.0.0.1",
  "::": "::1",
};

export function addHealth(program: Command): void {
  adminCommand(
    program,
    "health",
    "ask the server at HTTP_LISTEN_ADDR whether it is well",
  ).action(checkHealth);
}

async function checkHealth(flags: InstallationFlags): Promise<void> {
  const { listen } = readSettings(await environmentFor(flags));
  const host = LOOPBACK_OF[listen.host] ?? listen.host;
  const url = `http://${host.includes(":") ? `[${host}]` : host}:${listen.port}/health`;

  const status = await statusOf(url).catch((error: unknown) => {
    throw new AppError(
      "unavailable",
      `No answer from ${url}: ${reasonOf(error)}`,
    );
  });
  if (status !== 200) {
    throw new AppError("unavailable", `${url} answered ${status}.`);
  }
  console.log("ok");
}

/** `fetch` would go through the HTTP_PROXY that containers are often given. */
async function statusOf(url: string): Promise<number | undefined> {
  const request = get(url, { signal: AbortSignal.timeout(PATIENCE_MS) });
  const [response] = (await once(request, "response")) as [IncomingMessage];
  return response.resume().statusCode;
}
