import { expect, test } from "bun:test";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { connect as dial } from "node:net";
import { join } from "node:path";
import { findPostmaster } from "../../src/platform/embedded/pid-file.ts";
import { contents } from "../support/agent.ts";
import { installation, ROOT } from "../support/binary.ts";
import { denoInstallation } from "../support/deno.ts";
import { connect, formBrowser, signedInBrowser } from "../support/oauth.ts";
import { until } from "../support/wait.ts";

test("a data directory, its tokens and its passwords move between Bun and Deno", async () => {
  const bun = await installation({}, [process.execPath, `${ROOT}/src/main.ts`]);
  await using first = await bun.serve();
  const { browser, access_token } = await connect(first.url);
  const ada = first.agent(access_token);
  await ada.call("fact_write", { project: "p", content: "Written on Bun" });
  await first.stop();
  const sameAddress = { HTTP_LISTEN_ADDR: new URL(first.url).host };
  const signsIn = async (user, password) =>
    (await formBrowser(first.url).signIn(user, password)).status === 303;

  const deno = await denoInstallation({ DATA_DIR: bun.dataDir });
  await using second = await deno.serve([], sameAddress);
  expect(
    contents(await ada.call("fact_search", { project: "p", query: "written" })),
  ).toEqual(["Written on Bun"]);
  expect(await signsIn(browser.user)).toBe(true);
  expect(await signsIn(browser.user, "not the password")).toBe(false);
  const { user } = await signedInBrowser(second.url);
  await second.stop();

  await using _third = await bun.serve([], sameAddress);
  expect(await signsIn(user)).toBe(true);
});

test("a killed PostgreSQL is restarted, and SIGTERM finishes a request before stopping it", async () => {
  const home = await denoInstallation();
  await using server = await home.serve();
  const { access_token } = await connect(server.url);
  const data = join(home.dataDir, "postgres/data");

  process.kill(findPostmaster(data).pid, "SIGKILL");
  await until(() => /PostgreSQL is back/.test(server.output.stderr));
  await until(async () => (await fetch(`${server.url}/health`)).ok);

  // The server's "100 Continue" shows that the request is under way.
  const { host, port } = new URL(server.url);
  const body = JSON.stringify({ content: "Written while stopping" });
  const socket = dial(Number(port), "127.0.0.1");
  socket.write(
    [
      "POST /api/projects/p/facts HTTP/1.1",
      `Host: ${host}`,
      `Authorization: Bearer ${access_token}`,
      "Content-Type: application/json",
      `Content-Length: ${body.length}`,
      "Expect: 100-continue",
      "\r\n",
    ].join("\r\n"),
  );
  await once(socket, "data");
  const stopped = server.stop();
  await until(() => server.output.stderr.includes("stopping"));
  socket.write(body);

  expect(String(await once(socket, "data"))).toMatch(/^HTTP\/1.1 20/);
  socket.destroy();
  expect((await stopped).status).toBe(0);
  expect(existsSync(join(data, "postmaster.pid"))).toBe(false);
});
