import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { MODULE_ON, newTenantServer } from "../../support/databases.ts";
import { denoInstallation } from "../../support/deno.ts";
import { newDatabase } from "../../support/postgres.ts";
import { NO_REDIS } from "../../support/redis.ts";
import { wire } from "../../support/redis-wire.ts";
import { holder } from "../../support/team.ts";

test.skipIf(NO_REDIS)(
  "under Deno, the supervised Redis serves a client over TLS",
  async () => {
    const home = await denoInstallation({
      ...MODULE_ON,
      DATABASE_URL: (await newDatabase()).url,
      TENANT_POSTGRES_URL: (await newTenantServer()).url,
    });
    const server = await home.serve();
    const key = await home.output(
      "apikey create --user ada --project shop --scopes databases:read,databases:write".split(
        " ",
      ),
    );
    const { must } = holder(server.url, key);
    const { port } = (
      await must("POST /workspaces", { name: "cache", database: "Redis" })
    ).connection;
    await must("POST /workspaces/cache/settings", { max_keys: 1 });
    expect(server.output.stdout).toMatch(
      new RegExp(`Redis +localhost:${port}`),
    );

    const ca = readFileSync(join(home.dataDir, "proxy.crt"), "utf8");
    using client = await wire({ host: "localhost", port, ca });
    const value = "\x00\x80\xff".repeat(300_000);
    const [, , got, ...rest] = await client.pipeline(
      `AUTH workspace ${key}`,
      ["SET", "k", value],
      "GET k",
      "KEYS *",
      "SET j 1",
    );
    expect(got === value).toBe(true);
    expect(rest).toEqual([["k"], expect.stringMatching(/max_keys/)]);
    expect((await server.stop()).status).toBe(0);
  },
);
