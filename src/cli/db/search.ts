import type { Command } from "commander";
import { advise, type ClientFlags } from "../client/client-command.ts";
import { asText, showRows } from "./output.ts";
import { callOnce, dbCommand } from "./session.ts";

interface SearchFlags extends ClientFlags {
  tenant?: string;
  meaning?: boolean;
  limit: string;
}

export function addSearch(db: Command): void {
  dbCommand(
    db,
    "search <blueprint> <words...>",
    "find rows or keys in a blueprint's tenants",
  )
    .option("-t, --tenant <name>", "only in this one")
    .option("--meaning", "by meaning, if the server has an embeddings endpoint")
    .option("-n, --limit <count>", "how many", "20")
    .action(search);
}

const pairs = (values: object): string =>
  Object.entries(values)
    .map(([name, value]) => `${name}=${asText(value)}`)
    .join(", ");

async function search(
  blueprint: string,
  words: string[],
  flags: SearchFlags,
): Promise<void> {
  const { tenant: tenant_id, meaning, limit, json } = flags;
  const [inOne, inAll] = meaning
    ? (["tenantMeaningSearch", "allTenantsMeaningSearch"] as const)
    : (["tenantSearch", "allTenantsSearch"] as const);
  const found = await callOnce(flags, tenant_id ? inOne : inAll, {
    blueprint,
    tenant_id,
    query: words.join(" "),
    limit,
  });

  showRows(
    flags,
    found,
    found.results.map((hit) => ({
      tenant: hit.tenant_id,
      table: hit.table,
      id: pairs(hit.id),
      fields: pairs(hit.fields),
    })),
  );
  if (json) return;
  advise(found.truncated && "Further results did not fit.");
  for (const { tenant_id, reason } of found.incomplete ?? [])
    advise(`${tenant_id} was not searched in full: ${reason}`);
}
