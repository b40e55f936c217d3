import { z } from "zod";
import type { ProjectContext } from "./operation.ts";
import { databaseName, type Target } from "./targets.ts";

const HIDDEN = "••••••••";
/** Only a hash of each API key is stored, so none can be shown. */
const API_KEY = "YOUR_API_KEY";

export const connectionFields = {
  connection: z.object({
    host: z.string(),
    port: z.int(),
    database: z.string(),
    user: z.string(),
    password: z
      .string()
      .describe(
        "Hidden, except when the database is created. For Redis, put in an API key.",
      ),
    connection_string: z.string(),
  }),
  connection_string: z.string(),
};

export type ConnectionDetails = z.output<z.ZodObject<typeof connectionFields>>;

type Named = Pick<Target, "engine" | "workspace" | "tenant">;

/**
 * How an application reaches a database. Without `password`, PostgreSQL's is
 * hidden. `siblings` are all of the tenant's databases, or all of the project's
 * workspaces: the only Redis among them has a short user name.
 */
export function connectionDetails(
  { hosting: { proxies }, project }: ProjectContext,
  target: Named,
  password: string | undefined,
  siblings: readonly Pick<Target, "engine">[],
): ConnectionDetails {
  const { host } = proxies;
  const isRedis = target.engine === "redis";
  const login = isRedis
    ? {
        port: proxies.redisPort,
        database: "0",
        user: redisUser(target, siblings),
        password: API_KEY,
      }
    : {
        port: proxies.postgresPort,
        database: databaseName(target),
        user: project.id,
        password: password ?? HIDDEN,
      };

  const place = `${host.includes(":") ? `[${host}]` : host}:${login.port}`;
  const rest = `${login.user}:${login.password}@${place}/${login.database}`;
  const connection_string = isRedis
    ? `rediss://${rest}`
    : `postgresql://${rest}?sslmode=require`;
  return {
    connection: { host, ...login, connection_string },
    connection_string,
  };
}

function redisUser(
  target: Named,
  siblings: readonly Pick<Target, "engine">[],
): string {
  const isOnly =
    siblings.filter(({ engine }) => engine === "redis").length === 1;
  const looksLikeWorkspace = /(^|_)workspace$/.test(target.tenant ?? "");
  return isOnly && !looksLikeWorkspace
    ? (target.tenant ?? "workspace")
    : databaseName(target);
}
