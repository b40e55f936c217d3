// Times each dashboard page in Chromium, on a small and a large project. Needs `npm run build`.
import { chromium, type Page } from "playwright-core";
import { generatedCorpus } from "./corpus.ts";
import { printTable } from "./measure.ts";
import { scratch, startStarlogz } from "./servers.ts";

const SIZES = { small: 100, large: 100_000 };
const LOADS = 7;
const ACCOUNT = { email: "curator", password: "not a secret" };

const corpus = generatedCorpus();
using directory = scratch();
await using server = await startStarlogz(directory.path);

async function post<Body>(
  route: string,
  body: object,
  key = "",
): Promise<Body> {
  const response = await fetch(`${server.url}/api${route}`, {
    method: "POST",
    headers: key ? { authorization: `Bearer ${key}` } : {},
    body: JSON.stringify(body),
  });
  if (!response.ok) throw new Error(await response.text());
  return (await response.json()) as Body;
}

/** Fills a project, and returns the paths of its pages. */
async function fill(
  slug: string,
  size: number,
  key: string,
): Promise<Record<string, string>> {
  for (let done = 0; done < size; done += 1_000) {
    const records = Array.from(
      { length: Math.min(1_000, size - done) },
      (_, n) => ({
        content: corpus.fact(done + n),
        tags: [`area-${n % 40}`, `kind-${n % 7}`],
      }),
    );
    await post(`/projects/${slug}/import`, { records }, key);
  }
  const { id } = await post<{ id: string }>(
    `/projects/${slug}/facts`,
    { content: "One more" },
    key,
  );

  const home = `/p/${ACCOUNT.email}/${slug}`;
  return {
    Facts: home,
    Search: `${home}?q=${encodeURIComponent(corpus.questions[0] ?? "")}`,
    "One fact": `/facts/${id}`,
    Review: `${home}/review`,
    Activity: `${home}/activity`,
    Trash: `${home}/trash`,
    Settings: `${home}/settings`,
  };
}

/** Milliseconds until nothing is loading, and those of the page's slowest API call. */
async function load(page: Page, path: string): Promise<[number, number]> {
  await page.goto(server.url + path);
  return page.evaluate(`(async () => {
    while (!document.querySelector("h1") || document.querySelector(".skeleton, [aria-busy=true]"))
      await new Promise(requestAnimationFrame);
    const calls = performance.getEntriesByType("resource").filter(({ name }) => name.includes("/api/"));
    return [performance.now(), Math.max(...calls.map(({ duration }) => duration))];
  })()`);
}

function medians(loads: [number, number][]): string {
  const median = (times: number[]): number =>
    Math.round(times.toSorted((a, b) => a - b)[times.length >> 1] ?? 0);
  return `${median(loads.map(([page]) => page))} / ${median(loads.map(([, call]) => call))}`;
}

const { api_key } = await post<{ api_key: string }>("/signup", ACCOUNT);
const small = await fill("small", SIZES.small, api_key);
const large = await fill("large", SIZES.large, api_key);

await using browser = await chromium.launch({
  executablePath:
    process.env.CHROMIUM_PATH ?? Bun.which("chromium") ?? undefined,
});
const page = await browser.newPage();
await page.goto(server.url);
await page.getByLabel("Username").fill(ACCOUNT.email);
await page.getByLabel("Password").fill(ACCOUNT.password);
await page.keyboard.press("Enter");
await page.locator(".tiles").waitFor();

const rows = [];
for (const [name, path] of Object.entries(small)) {
  const ofSmall = [];
  const ofLarge = [];
  for (let n = 0; n < LOADS; n++) {
    ofSmall.push(await load(page, path));
    ofLarge.push(await load(page, large[name] ?? ""));
  }
  rows.push({
    Page: name,
    "100 facts": medians(ofSmall),
    "100,000 facts": medians(ofLarge),
  });
}
printTable("Page load / its slowest API call, median ms", rows);
