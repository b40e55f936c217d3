import { expect, test } from "bun:test";
import { z } from "zod";
import { apiRoutes } from "../../src/api/routes.ts";
import { OPERATIONS } from "../../src/server/operations.ts";
import { fileServer } from "../support/server.ts";
import { newTeam } from "../support/team.ts";

const server = await fileServer();
const document = await (await fetch(`${server.url}/api/openapi.json`)).json();
const described = Object.entries(document.paths).flatMap(([path, methods]) =>
  Object.entries(methods).map(([method, details]) => ({
    path,
    method,
    ...details,
  })),
);

test("the document has every route that is served, and no other", () => {
  const served = apiRoutes({ publicEndpoints: [], operations: OPERATIONS })
    .routes.map(
      ({ method, path }) =>
        `${method.toLowerCase()} ${path.replace(/:(\w+)/g, "{$1}")}`,
    )
    .filter((route) => route !== "get /api/openapi.json");

  expect(document.servers).toEqual([{ url: `${server.url}/api` }]);
  expect(
    described.map(({ method, path }) => `${method} /api${path}`).sort(),
  ).toEqual(served.sort());
});

test("operation ids are unique, path parameters declared, and references resolved", () => {
  expect(new Set(described.map(({ operationId }) => operationId)).size).toBe(
    described.length,
  );

  for (const { path, parameters } of described) {
    const declared = parameters.filter(
      (one) => one.in === "path" && one.required,
    );
    expect(declared.map(({ name }) => `{${name}}`)).toEqual(
      path.match(/\{\w+\}/g) ?? [],
    );
    expect(new Set(parameters.map(({ name }) => name)).size).toBe(
      parameters.length,
    );
  }
  for (const [, pointer] of JSON.stringify(document).matchAll(
    /"\$ref":"#\/([^"]*)"/g,
  ))
    expect(
      pointer.split("/").reduce((node, name) => node?.[name], document),
    ).toBeDefined();
});

test("the answer of every GET fits its schema", async () => {
  const { admin, org, project, fact } = await newTeam(server);
  const values = { org, project, id: fact.id, q: "team" };
  const reads = described.filter(
    ({ method, path }) => method === "get" && !path.endsWith("/file"),
  );
  expect(reads.length).toBeGreaterThan(20);

  for (const { path, parameters, responses } of reads) {
    const query = parameters
      .filter((one) => one.in === "query" && one.required)
      .map(({ name }) => [name, values[name]]);
    const filled = path.replace(/\{(\w+)\}/g, (_, name) =>
      encodeURIComponent(values[name]),
    );
    const answer = await admin.must(
      `GET ${filled}?${new URLSearchParams(query)}`,
    );

    const { schema } = responses["2XX"].content["application/json"];
    const { error } = z.fromJSONSchema(schema).safeParse(answer);
    expect({ path, error }).toEqual({ path, error: undefined });
  }
});
