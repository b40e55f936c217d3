import { z } from "zod";
import type { ProjectContext } from "./operation.ts";
import { databaseName, type Target } from "./targets.ts";

const HIDDEN = "••••••••";

export const connectionFields = {
  connection: z.object({
    host: z.string(),
    port: z.int(),
    database: z.string(),
    user: z.string(),
    password: z
      .string()
      .describe("Hidden, except when the database is created."),
    connection_string: z.string(),
  }),
  connection_string: z.string(),
};

export type ConnectionDetails = z.output<z.ZodObject<typeof connectionFields>>;

/** How an application reaches a database. Without `password`, that is hidden. */
export function connectionDetails(
  { hosting: { proxies }, project }: ProjectContext,
  target: Pick<Target, "engine" | "workspace" | "tenant">,
  password: string = HIDDEN,
): ConnectionDetails {
  const { host, postgresPort: port } = proxies;
  const database = databaseName(target);
  const place = `${host.includes(":") ? `[${host}]` : host}:${port}`;
  const connection_string = `postgresql://${project.id}:${password}@${place}/${database}?sslmode=require`;
  return {
    connection: {
      host,
      port,
      database,
      user: project.id,
      password,
      connection_string,
    },
    connection_string,
  };
}
