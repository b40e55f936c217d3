import { expect } from "bun:test";
import { contents } from "./agent.ts";
import { connect } from "./oauth.ts";

/** Signs up, writes a fact, restarts, finds it again, and loads the dashboard's script. */
export async function expectMainJob(home) {
  const project = "lantern";
  const content = "Invoices are rendered by the nightly worker";

  await using first = await home.serve();
  const ada = first.agent((await connect(first.url)).access_token);
  await ada.call("fact_write", { project, content });
  expect((await first.stop()).status).toBe(0);

  await using again = await home.serve([], {
    HTTP_LISTEN_ADDR: new URL(first.url).host,
  });
  const query = "which worker renders invoices?";
  expect(contents(await ada.call("fact_search", { project, query }))).toEqual([
    content,
  ]);

  const script = await fetch(`${again.url}/assets/dashboard.js`);
  expect(script.status).toBe(200);
  return { script: await script.text() };
}
