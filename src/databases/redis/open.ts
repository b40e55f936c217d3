import { AppError, reasonOf } from "../../platform/errors.ts";
import type { Logger } from "../../platform/log.ts";
import {
  describeAddress,
  parseRedisUrl,
  type RedisAddress,
} from "./address.ts";
import { readInfo } from "./catalog.ts";
import { openClient, type RedisClient } from "./client.ts";
import { findProgram, OLDEST_REDIS } from "./embedded/program.ts";
import { superviseRedis } from "./embedded/supervisor.ts";
import { type RedisServer, redisServer } from "./server.ts";

/** What starlogz runs as the administrator, beyond reading keys. */
const NEEDED = [
  "ACL SETUSER sl_",
  "ACL DELUSER sl_",
  "CLIENT TRACKING ON",
  "CLIENT PAUSE 0",
  "CLIENT UNPAUSE",
  "COMMAND",
  "SCAN 0",
  "DUMP sl_",
  "RESTORE sl_ 0 x",
  "UNLINK sl_",
];

export interface Whereabouts {
  url: string | undefined;
  dataDir: string;
  secret: Buffer;
  log: Logger;
}

export interface OpenedRedis {
  server: RedisServer | undefined;
  /** For the operator: which server it is, or why there is none. */
  description: string;
}

export async function openRedis({
  url,
  dataDir,
  secret,
  log,
}: Whereabouts): Promise<OpenedRedis> {
  if (url) {
    const address = parseRedisUrl(url);
    const title = await checkOutside(address);
    return {
      server: redisServer({
        name: "outside",
        locate: async () => address,
        secret,
        close: async () => {},
      }),
      description: `${title}, at ${describeAddress(address)}`,
    };
  }

  const program = await findProgram(process.env.PATH ?? "");
  if (!program) {
    return {
      server: undefined,
      description: `off: install redis-server ${OLDEST_REDIS} or newer, or set TENANT_REDIS_URL`,
    };
  }
  const { locate, stop } = superviseRedis(program.path, dataDir, log);
  return {
    server: redisServer({ name: "embedded", locate, secret, close: stop }),
    description: `${program.title}, started on first use`,
  };
}

/** Returns its name and version. */
async function checkOutside(address: RedisAddress): Promise<string> {
  let admin: RedisClient | undefined;
  try {
    admin = await openClient(address, address.admin);
    const info = await readInfo(admin);
    const version = info.get("redis_version") ?? "0";
    if (Number.parseInt(version, 10) < OLDEST_REDIS) {
      throw new Error(
        `it is Redis ${version}, and ${OLDEST_REDIS} is the oldest supported`,
      );
    }
    if (info.get("cluster_enabled") === "1")
      throw new Error("it is in cluster mode, which is not supported");
    if (info.get("role") !== "master")
      throw new Error("it is a replica, which takes no writes");
    await checkRights(admin, address.admin?.user ?? "default");

    const valkey = info.get("valkey_version");
    return valkey ? `Valkey ${valkey}` : `Redis ${version}`;
  } catch (error) {
    throw new AppError(
      "misconfigured",
      `Cannot keep tenants in the Redis at ${describeAddress(address)}: ${reasonOf(error).replace(/\.$/, "")}. Check TENANT_REDIS_URL.`,
    );
  } finally {
    admin?.close();
  }
}

async function checkRights(admin: RedisClient, user: string): Promise<void> {
  for (const command of NEEDED) {
    const verdict = await admin
      .call<string>(["ACL", "DRYRUN", user, ...command.split(" ")])
      .catch(reasonOf);
    if (verdict === "OK") continue;
    throw new Error(
      `${user} must be allowed to manage ACL users and to reach every key (${verdict})`,
    );
  }
}
