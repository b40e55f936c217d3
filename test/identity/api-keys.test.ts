import { expect, test } from "bun:test";
import fc from "fast-check";
import { SCOPES } from "../../src/identity/scopes.ts";
import { connect } from "../support/oauth.ts";
import { fileServer } from "../support/server.ts";
import { holder, person } from "../support/team.ts";

const server = await fileServer();

test("a key is shown once, and listed with its name, limits and last use", async () => {
  const ada = await person(server);
  await ada.call("project_ensure", { slug: "lantern" });
  const terms = {
    name: "CI",
    scopes: ["facts:read"],
    project: "lantern",
    expires_at: "2099-01-01T00:00:00.000Z",
  };
  const { api_key } = await ada.must("POST /apikeys", terms);
  const listed = async () => (await ada.must("GET /apikeys")).api_keys[0];

  expect(await listed()).not.toHaveProperty("last_used_at");
  await holder(server.url, api_key).call("whoami");
  expect(await listed()).toMatchObject({
    ...terms,
    hint: api_key.slice(-4),
    last_used_at: expect.any(String),
  });
  expect(
    JSON.stringify([
      await listed(),
      await server.db.query`SELECT * FROM api_keys`,
    ]),
  ).not.toContain(api_key);
});

test("along any line of keys, scopes, projects and time only shrink", async () => {
  const root = await person(server);
  for (const slug of ["a", "b"]) await root.call("project_ensure", { slug });
  const wish = fc.record(
    {
      scopes: fc
        .subarray(["facts:write", "org:admin"])
        .map((more) => ["facts:read", ...more]),
      project: fc.constantFrom("a", "b"),
      expires_at: fc.constantFrom(
        "2098-01-01T00:00:00Z",
        "2099-01-01T00:00:00Z",
      ),
    },
    { requiredKeys: [] },
  );

  await fc.assert(
    fc.asyncProperty(
      fc.array(wish, { minLength: 3, maxLength: 5 }),
      async (wishes) => {
        let parent = { api_key: root.credential, scopes: [...SCOPES] };
        for (const terms of wishes) {
          const { status, body: child } = await holder(
            server.url,
            parent.api_key,
          ).api("POST /apikeys", terms);
          expect(parent.id ? [201, 403, 404] : [201]).toContain(status);
          if (status !== 201) continue;

          expect(parent.scopes).toContainValues(child.scopes);
          if (parent.project) expect(child.project).toBe(parent.project);
          if (parent.expires_at)
            expect(child.expires_at <= parent.expires_at).toBe(true);
          parent = child;
        }
      },
    ),
    { numRuns: 40 },
  );
});

test("a key neither sees nor revokes a stronger one", async () => {
  const strong = await person(server);
  const weak = await person(server, {
    user: strong.user,
    scopes: ["facts:read", "facts:write"],
  });

  expect(
    (await weak.must("GET /apikeys")).api_keys.map(({ id }) => id),
  ).toEqual([weak.keyId]);
  expect((await weak.api(`DELETE /apikeys/${strong.keyId}`)).status).toBe(404);
});

test.each([
  ["facts:write", 403],
  ["org:admin", 201],
])("a client with %s that asks for a key gets %d", async (scope, status) => {
  const { access_token } = await connect(server.url, {}, { scope });

  expect(
    (await holder(server.url, access_token).api("POST /apikeys")).status,
  ).toBe(status);
});
