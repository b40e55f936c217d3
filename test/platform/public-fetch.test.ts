import { afterAll, expect, test } from "bun:test";
import { createPublicFetch } from "../../src/platform/public-fetch.ts";
import { httpsHost } from "../support/https-host.ts";

const host = httpsHost();
afterAll(host.stop);
const get = (url, changes = {}) =>
  createPublicFetch({ ...host.network, ...changes })(url);
const hello = () =>
  host.publish((request) => new Response(request.headers.get("host")));

test("a name is looked up once, and its host is asked under that name", async () => {
  const { url } = hello();
  const names = [];
  const resolve = async (name) => names.push(name) && ["127.0.0.1"];

  expect(await get(url, { resolve })).toMatchObject({
    status: 200,
    body: new URL(url).host,
  });
  expect(names).toEqual(["client.test"]);
});

test.each([
  ["is for another name", "other.test", {}],
  ["is not for the address in the URL", "127.0.0.1", {}],
  ["has an unknown signer", "client.test", { ca: undefined }],
])(
  "nothing is sent to a host whose certificate %s",
  async (_, name, changes) => {
    const page = hello();

    await expect(
      get(page.url.replace("client.test", name), changes),
    ).rejects.toThrow("it is unreachable");
    expect(page.hits).toBe(0);
  },
);

test("nothing is sent over http, or to a name with any refused address", async () => {
  const page = hello();
  const literal = page.url.replace("client.test", "127.0.0.1");
  const mixed = { resolve: async () => ["127.0.0.1", "refused"] };

  await expect(get(page.url.replace("https", "http"))).rejects.toThrow(
    "not an https URL",
  );
  await expect(get(page.url, mixed)).rejects.toThrow("public address");
  await expect(get(literal, { mayConnect: () => false })).rejects.toThrow(
    "public address",
  );
  expect(page.hits).toBe(0);
});

test("a redirect is not followed", async () => {
  const target = hello();
  const { url } = host.publish(() => Response.redirect(target.url, 302));

  expect((await get(url)).status).toBe(302);
  expect(target.hits).toBe(0);
});

test("an answer is bounded in size and in time", async () => {
  const large = host.publish(() => new Response("x".repeat(64 * 1024 + 1)));
  const endless = host.publish(
    () =>
      new Response(new ReadableStream({ start: (body) => body.enqueue("{") })),
  );
  const silent = { timeoutMs: 50, resolve: () => new Promise(() => {}) };

  await expect(get(large.url)).rejects.toThrow("64 KiB");
  await expect(get(endless.url, { timeoutMs: 200 })).rejects.toThrow("in time");
  await expect(get(large.url, silent)).rejects.toThrow("in time");
});
