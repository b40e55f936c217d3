import { expect, test } from "bun:test";
import { GITHUB_TOKEN } from "../support/credentials.ts";
import { account } from "../support/dashboard.ts";
import { json, PASSWORD } from "../support/oauth.ts";
import { fileServer, testServer, uniqueName } from "../support/server.ts";
import { holder } from "../support/team.ts";

const server = await fileServer();

function post(path, fields, { url = server.url, headers = {} } = {}) {
  const body = JSON.stringify({ password: PASSWORD, ...fields });
  return json(fetch(`${url}/api${path}`, { method: "POST", headers, body }));
}

async function slugsSeenBy(key) {
  const { projects } = await holder(server.url, key).must("GET /projects");
  return projects.map(({ slug }) => slug);
}

test("sign-up makes an account, its first project and a key for the whole account", async () => {
  const { status, body } = await post("/signup", { email: "Lead@Example.com" });
  const lead = holder(server.url, body.api_key);

  expect(status).toBe(201);
  expect((await lead.must("GET /projects")).projects).toMatchObject([
    {
      project_id: body.project_id,
      name: "My Project",
      org: "lead@example.com",
    },
  ]);
  expect((await lead.api("POST /projects", { name: "second" })).status).toBe(
    201,
  );
  expect((await post("/signup", { email: "lead@example.com" })).status).toBe(
    409,
  );
});

test.each([
  ["a short password", { password: "short" }],
  ["a project named like an id", { project_name: crypto.randomUUID() }],
  ["a secret as the project's name", { project_name: GITHUB_TOKEN }],
])("sign-up with %s is refused and leaves the name free", async (_, fields) => {
  const email = uniqueName();

  expect((await post("/signup", { email, ...fields })).status).toBe(400);
  expect((await post("/signup", { email })).status).toBe(201);
});

test("with SIGNUP=invite, sign-up needs a link, which works once", async () => {
  await using closed = await testServer({ SIGNUP: "invite" });
  const invitation = closed.firstAccountLink;
  const signUp = async (fields) =>
    (await post("/signup", fields, closed)).status;

  expect(await signUp({ email: "first" })).toBe(403);
  expect(await signUp({ email: "first", invitation })).toBe(201);
  expect(await signUp({ email: "second", invitation })).toBe(403);
});

test.each(["/signup", "/login"])(
  "a page on another origin cannot call %s",
  async (path) => {
    const headers = { origin: "https://elsewhere.test" };

    expect(
      (await post(path, { email: uniqueName() }, { headers })).status,
    ).toBe(403);
  },
);

test("with passwords off, neither sign-up nor login works", async () => {
  const { user: email } = await account(server.url, uniqueName());
  await using strict = await testServer(
    {
      PASSWORD_SIGNIN: "off",
      GITHUB_CLIENT_ID: "id",
      GITHUB_CLIENT_SECRET: "secret",
      GITHUB_URL: server.url,
    },
    server.database,
  );

  expect((await post("/login", { email }, strict)).status).toBe(403);
  expect((await post("/signup", { email: uniqueName() }, strict)).status).toBe(
    403,
  );
});

test("login gives keys that expire: one for the account and one bound to each project", async () => {
  const owner = await account(server.url, uniqueName(), { project_name: "a" });
  await owner.must("POST /projects", { name: "b" });

  const { body } = await post("/login", { email: owner.user });

  expect(await slugsSeenBy(body.api_key)).toEqual(["a", "b"]);
  expect(await slugsSeenBy(body.projects[1].api_key)).toEqual(["b"]);
  const { api_keys } = await owner.must("GET /apikeys");
  expect(
    api_keys.filter(({ name, expires_at }) => name === "Login" && expires_at),
  ).toHaveLength(3);
});

test("a wrong password and an unknown account get the same refusal", async () => {
  const { user } = await account(server.url, uniqueName());

  const wrong = await post("/login", { email: user, password: "not this one" });
  const unknown = await post("/login", { email: uniqueName() });

  expect(wrong.status).toBe(401);
  expect(unknown.body).toEqual(wrong.body);
});

test("a key is shown once, listed by its hint, and refused after it is revoked", async () => {
  const owner = await account(server.url, uniqueName());
  const made = await owner.must("POST /apikeys", { name: "CI" });
  const ci = holder(server.url, made.api_key);

  const list = await owner.must("GET /apikeys");
  expect(made.code).toBe("created");
  expect(list.api_keys.map(({ hint }) => hint)).toContain(
    made.api_key.slice(-4),
  );
  expect(JSON.stringify(list)).not.toContain(made.api_key);
  expect((await ci.api("GET /whoami")).status).toBe(200);

  await owner.must(`DELETE /apikeys/${made.id}`);
  expect((await ci.api("GET /whoami")).status).toBe(401);
});
