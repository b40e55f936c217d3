import { expect, test } from "bun:test";
import { installation } from "../support/binary.ts";
import { newDatabase } from "../support/postgres.ts";

test("health succeeds only while the server and its database answer", async () => {
  const database = await newDatabase();
  const home = await installation({ DATABASE_URL: database.url });
  await using server = await home.serve();
  using proxy = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch: () => new Response(null, { status: 502 }),
  });
  const health = () =>
    home.run(["health"], {
      HTTP_LISTEN_ADDR: `:${new URL(server.url).port}`,
      HTTP_PROXY: proxy.url.origin,
    });

  expect(await health()).toEqual({ status: 0, stdout: "ok\n", stderr: "" });

  const withoutDatabase = await database.whileDown(health);
  expect(withoutDatabase.status).toBe(1);
  expect(withoutDatabase.stderr).toContain("answered 503");

  await server.stop();
  const stopped = await health();
  expect(stopped.status).toBe(1);
  expect(stopped.stderr).toContain("No answer from");
});
