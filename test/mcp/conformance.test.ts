import { afterAll, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { installation, ROOT } from "../support/binary.ts";
import { register, signedInBrowser } from "../support/oauth.ts";
import { freePort } from "../support/postgres-15.ts";
import { fileServer } from "../support/server.ts";
import { until } from "../support/wait.ts";

const NEED_FIXTURE_TOOLS = [
  "sep-2575-server-rejects-undeclared-capability",
  "sep-2575-missing-capability-http-400",
  "sep-2575-http-server-no-independent-requests-on-stream",
  "sep-2575-server-no-log-without-loglevel",
];

/** Scenario, protocol version, and the checks in it that cannot pass here. */
const SERVER_SCENARIOS = [
  ["server-initialize", "2025-11-25", []],
  ["ping", "2025-11-25", []],
  ["tools-list", "2025-11-25", []],
  ["tools-list", "2026-07-28", []],
  ["server-sse-multiple-streams", "2026-07-28", []],
  ["dns-rebinding-protection", "2025-11-25", []],
  ["dns-rebinding-protection", "2026-07-28", []],
  ["server-stateless", "2026-07-28", NEED_FIXTURE_TOOLS],
  ["caching", "2026-07-28", []],
  ["prompts-list", "2025-11-25", []],
  ["prompts-list", "2026-07-28", []],
  ["resources-list", "2025-11-25", []],
  ["resources-list", "2026-07-28", []],
  ["sep-2164-resource-not-found", "2026-07-28", []],
  ["http-header-validation", "2026-07-28", []],
  ["input-required-result-unsupported-methods", "2026-07-28", []],
];

const server = await fileServer();
const { credential } = await server.agent();

/** The suite sends no token. Everything else passes through, `Host` included. */
const proxy = Bun.serve({
  hostname: "127.0.0.1",
  port: 0,
  async fetch(request) {
    const headers = new Headers(request.headers);
    headers.set("authorization", `Bearer ${credential}`);
    const body = request.method === "POST" ? await request.bytes() : undefined;
    return fetch(`${server.url}/mcp`, {
      method: request.method,
      headers,
      body,
    });
  },
});
afterAll(() => proxy.stop(true));

async function conformance(args, whileRunning = undefined) {
  const program = join(
    ROOT,
    "node_modules/@modelcontextprotocol/conformance/dist/index.js",
  );
  const home = await installation({}, [process.execPath, program]);
  const { output, done } = home.spawn([...args.split(" "), "-o", "results"], {
    NO_COLOR: "1",
  });
  await whileRunning?.(output);
  await done;

  const files = new Bun.Glob("results/**/checks.json").scanSync({
    cwd: home.cwd,
    absolute: true,
  });
  const checks = [...files].flatMap((file) =>
    JSON.parse(readFileSync(file, "utf8")),
  );
  const ids = (...statuses) =>
    checks
      .filter(({ status }) => statuses.includes(status))
      .map(({ id }) => id);
  return { passed: ids("SUCCESS"), failed: ids("FAILURE", "WARNING") };
}

test.each(SERVER_SCENARIOS)(
  "the conformance scenario %s passes for %s",
  async (scenario, version, excused) => {
    const { passed, failed } = await conformance(
      `server --url ${proxy.url}mcp --scenario ${scenario} --spec-version ${version}`,
    );

    expect(failed).toEqual(excused);
    expect(passed).not.toBeEmpty();
  },
);

test("both authorization-server scenarios pass", async () => {
  const browser = await signedInBrowser(server.url);
  const { client_id } = (await register(server.url)).body;

  const { passed, failed } = await conformance(
    `authorization --url ${server.url} --client-id ${client_id} --resource ${server.url}/mcp --port ${freePort()}`,
    async (output) => {
      const [link] = await until(() =>
        /http\S+\/oauth2\/authorize\S+(?=\s)/.exec(output.stdout),
      );
      const { location } = await (await browser.visit(link)).submit(
        "/oauth2/consent",
        { decision: "allow" },
      );
      await fetch(location);
    },
  );

  expect(failed).toBeEmpty();
  expect(passed).toContainValues([
    "authorization-server-metadata",
    "authorization-code-grant",
  ]);
});
