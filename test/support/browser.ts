import { chromium } from "playwright-core";
import { atEnd, shared } from "./cleanup.ts";
import { systemProgram } from "./programs.ts";

export const CHROMIUM = systemProgram("Chromium", [
  process.env.CHROMIUM_PATH,
  "chromium",
  "chromium-browser",
  "google-chrome",
  "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
]);

const browser = shared(async () => {
  const launched = await chromium.launch({
    executablePath: CHROMIUM,
    args: ["--disable-quic"],
  });
  atEnd(() => launched.close());
  return launched;
});

/** A tab with no cookies. `problems` collects what its console complains of. */
export async function newTab(options = {}) {
  const context = await (await browser()).newContext(options);
  const page = await context.newPage();
  const problems = [];
  page.on("console", (message) => {
    if (message.type() === "error") problems.push(message.text());
  });
  page.on("pageerror", (error) => problems.push(error.message));
  return { page, problems, [Symbol.asyncDispose]: () => context.close() };
}

/** The loopback listener that a native client opens for its redirect. */
export function callbackListener() {
  const { promise: answer, resolve } = Promise.withResolvers();
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch(request) {
      const url = new URL(request.url);
      if (url.pathname === "/callback") resolve(url.searchParams);
      return new Response("You can close this tab.");
    },
  });
  return {
    url: `http://127.0.0.1:${server.port}/callback`,
    answer,
    [Symbol.asyncDispose]: () => server.stop(true),
  };
}
