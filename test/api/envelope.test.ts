import { expect, test } from "bun:test";
import { json } from "../support/oauth.ts";
import { fileServer } from "../support/server.ts";
import { person, rest } from "../support/team.ts";

const server = await fileServer();
const owner = await person(server);
const reader = await person(server, { scopes: ["facts:read"] });
await owner.must("POST /projects", { name: "taken" });

const anonymous = (path) => json(fetch(`${server.url}/api${path}`));
const post = (body) =>
  json(
    fetch(`${server.url}/api/projects`, {
      method: "POST",
      headers: { authorization: `Bearer ${owner.credential}` },
      body,
    }),
  );

test.each([
  ["a read", 200, "ok", () => owner.api("GET /whoami")],
  ["a new thing", 201, "created", () => post('{"name":"new"}')],
  ["a missing field", 400, "bad_request", () => post("{}")],
  ["an unknown field", 400, "bad_request", () => post('{"name":"a","x":1}')],
  ["broken JSON", 400, "bad_request", () => post("{")],
  ["a list as the body", 400, "bad_request", () => post("[]")],
  ["a stray %", 400, "bad_request", () => owner.api("GET /projects/%E0%A4%A")],
  [
    "a NUL in the path",
    400,
    "bad_request",
    () => owner.api("GET /projects/a%00b"),
  ],
  [
    "a wrong cursor",
    400,
    "bad_request",
    () => owner.api("GET /projects/taken/changes?cursor=x"),
  ],
  ["no credential", 401, "auth_required", () => anonymous("/projects")],
  [
    "a wrong key",
    401,
    "unauthorized",
    () => rest(server.url, "wrong")("GET /projects"),
  ],
  [
    "a missing scope",
    403,
    "forbidden",
    () => reader.api("POST /projects", { name: "a" }),
  ],
  [
    "an unknown project",
    404,
    "not_found",
    () => owner.api("GET /projects/none"),
  ],
  ["an unknown route", 404, "not_found", () => owner.api("GET /none")],
  ["a taken name", 409, "conflict", () => post('{"name":"taken"}')],
  [
    "a body over 1 MiB",
    413,
    "bad_request",
    () => post(" ".repeat(2 ** 20 + 1)),
  ],
])("%s is answered with %d %s", async (_, http_status, code, call) => {
  const { status, headers, body } = await call();

  expect(status).toBe(http_status);
  expect(body).toMatchObject({ success: status < 400, http_status, code });
  expect(typeof body.error).toBe(status < 400 ? "undefined" : "string");
  expect(headers.get("cache-control")).toBe("no-store");
  expect(headers.has("www-authenticate")).toBe(status === 401);
});

test("/errors lists every code with its status, to anyone", async () => {
  const { codes } = (await anonymous("/errors")).body;

  expect(
    Object.entries(codes).map(([code, { status }]) => `${status} ${code}`),
  ).toEqual([
    "200 ok",
    "201 created",
    "400 bad_request",
    "401 auth_required",
    "401 unauthorized",
    "403 forbidden",
    "404 not_found",
    "409 conflict",
    "429 rate_limited",
    "500 internal_error",
  ]);
});

test("the path decides over the query and the body", async () => {
  const { id } = await owner.must("POST /projects/taken/facts?project=query", {
    project: "body",
    content: "Where does this go?",
  });

  expect((await owner.must(`GET /facts/${id}`)).project).toBe("taken");
});
