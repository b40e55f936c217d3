import { z } from "zod";
import { operation } from "../../identity/operation.ts";
import { pageSize, upTo } from "../../platform/fields.ts";
import { forEveryTenant } from "../every-tenant.ts";
import type { Hosting } from "../hosting.ts";
import { databaseOperation, type HostedOperation } from "../operation.ts";
import { asLoggedQuery, deadline } from "../queries.ts";
import { best, type Found } from "../search/hits.ts";
import { searchByKeywords } from "../search/keywords.ts";
import { searchManual } from "../search/manual.ts";
import { searchByMeaning, toQuestion } from "../search/meaning.ts";
import type { Target } from "../targets.ts";
import { requireTenantDatabase } from "../tenants.ts";
import { nameField, requireBlueprint } from "../workspaces.ts";

const REPLY_CHARACTERS = 40_000;

const queryField = z.string().trim().min(1, "empty.").check(upTo(2_000));
const searchFields = {
  blueprint: nameField,
  query: queryField,
  limit: pageSize(20, 100),
};

const resultsSchema = z.object({
  count: z.int(),
  results: z.array(
    z.object({
      tenant_id: z.string(),
      table: z.string().describe("For Redis, the key's type."),
      id: z
        .record(z.string(), z.unknown())
        .describe("The primary key, or the Redis key."),
      fields: z.record(z.string(), z.string()).describe("Long values are cut."),
      score: z.number(),
    }),
  ),
  truncated: z.boolean().optional().describe("Further results did not fit."),
  incomplete: z
    .array(z.object({ tenant_id: z.string(), reason: z.string() }))
    .optional()
    .describe("Tenants that were not searched in full."),
});

type Results = z.output<typeof resultsSchema>;
type Search = (target: Target, signal: AbortSignal) => Promise<Found>;

/** Does what a search needs only once, whatever the number of tenants. */
type Prepare = (
  hosting: Hosting,
  query: string,
  limit: number,
  signal: AbortSignal,
) => Promise<Search>;

const byKeywords: Prepare = async (hosting, query, limit) => (target, signal) =>
  searchByKeywords(hosting, target, query, limit, signal);

const byMeaning: Prepare = async (hosting, query, limit, until) => {
  const question = await toQuestion(hosting, query, until);
  return (target, signal) =>
    searchByMeaning(hosting, target, question, limit, signal);
};

/** Gathers the best hits of any number of tenants in bounded memory. */
async function startSearch(
  hosting: Hosting,
  prepare: Prepare,
  query: string,
  limit: number,
) {
  const until = deadline("The search");
  const search = await prepare(hosting, query, limit, until);
  let hits: Results["results"] = [];

  return {
    async add(target: Target): Promise<{ reason: string | undefined }> {
      const found = await asLoggedQuery(
        hosting,
        target,
        `(search) ${query}`,
        until,
        (signal) => search(target, signal),
        (result) => result.hits.length,
      );
      const named = found.hits.map((hit) => ({
        tenant_id: target.tenant ?? "",
        ...hit,
        score: Math.round(hit.score * 1e4) / 1e4,
      }));
      hits = best(
        [...hits, ...named].sort((a, b) =>
          a.tenant_id.localeCompare(b.tenant_id),
        ),
        limit,
      );
      return { reason: found.incomplete };
    },

    results(
      outcomes: {
        tenant_id: string;
        reason?: string | undefined;
        error?: string;
      }[],
    ): Results {
      let room = REPLY_CHARACTERS;
      const results = hits.filter((hit, n) => {
        room -= JSON.stringify(hit).length;
        return n === 0 || room >= 0;
      });
      const incomplete = outcomes.flatMap(
        ({ tenant_id, error, reason = error }) =>
          reason ? [{ tenant_id, reason }] : [],
      );
      return {
        count: results.length,
        results,
        truncated: results.length < hits.length || undefined,
        incomplete: incomplete.length > 0 ? incomplete : undefined,
      };
    },
  };
}

type Described = Pick<
  HostedOperation,
  "name" | "title" | "description" | "route"
>;

const READS = {
  access: "read",
  effect: "reads",
  idempotent: true,
  output: resultsSchema,
} as const;

function inOneTenant(
  prepare: Prepare,
  described: Described,
): HostedOperation<typeof resultsSchema> {
  return databaseOperation({
    ...described,
    ...READS,
    input: z.object({ tenant_id: nameField, ...searchFields }),
    async run(context, { blueprint, tenant_id, query, limit }) {
      const target = await requireTenantDatabase(context, blueprint, tenant_id);
      const search = await startSearch(context.hosting, prepare, query, limit);
      return search.results([{ tenant_id, ...(await search.add(target)) }]);
    },
  });
}

function inAllTenants(
  prepare: Prepare,
  described: Described,
): HostedOperation<typeof resultsSchema> {
  return databaseOperation({
    ...described,
    ...READS,
    input: z.object(searchFields),
    async run(context, { blueprint, query, limit }) {
      await requireBlueprint(context, blueprint);
      const search = await startSearch(context.hosting, prepare, query, limit);
      return search.results(
        await forEveryTenant(context, blueprint, search.add),
      );
    },
  });
}

export const tenantSearch = inOneTenant(byKeywords, {
  name: "search_tenant",
  title: "Search a tenant",
  description:
    "Find the rows or keys of one tenant that contain the words, in any table or column. Those with more of them come first.",
  route: "GET /tenants/{tenant_id}/search",
});

export const allTenantsSearch = inAllTenants(byKeywords, {
  name: "search_all_tenants",
  title: "Search all tenants",
  description:
    "As search_tenant, over every tenant of a blueprint. Use it to find which tenant has something.",
  route: "GET /admin/search",
});

export const tenantMeaningSearch = inOneTenant(byMeaning, {
  name: "ai_search_tenant",
  title: "Search a tenant by meaning",
  description:
    "Find the rows or keys of one tenant that are nearest in meaning to a question. Their text goes to the server's embeddings endpoint, if it has one.",
  route: "GET /tenants/{tenant_id}/ai-search",
});

export const allTenantsMeaningSearch = inAllTenants(byMeaning, {
  name: "ai_search_all_tenants",
  title: "Search all tenants by meaning",
  description: "As ai_search_tenant, over every tenant of a blueprint.",
  route: "GET /admin/ai-search",
});

export const docsSearch = operation({
  name: "search_docs",
  title: "Search the docs",
  description:
    "Search starlogz's own manual, for questions about how it works rather than about your data.",
  route: "GET /docs/search",
  scope: "databases:read",
  effect: "reads",
  idempotent: true,
  input: z.object({ query: queryField, limit: pageSize(3, 10) }),
  output: z.object({
    count: z.int(),
    results: z.array(
      z.object({
        page: z.string(),
        title: z.string(),
        content: z.string(),
        score: z.number(),
      }),
    ),
  }),
  async run(_, { query, limit }) {
    const results = searchManual(query, limit);
    return { count: results.length, results };
  },
});
