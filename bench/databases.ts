import { startStarlogz } from "./servers.ts";

/** The binary with tenant databases on, a key for one project, and a way to call its API. */
export async function startWithDatabases(
  directory: string,
  settings: Record<string, string> = {},
) {
  const server = await startStarlogz(directory, undefined, {
    DATABASES: "on",
    POSTGRES_PROXY_ADDR: "127.0.0.1:0",
    REDIS_PROXY_ADDR: "127.0.0.1:0",
    PROXY_HOST: "127.0.0.1",
    ...settings,
  });
  const key = await server.administer(
    "apikey",
    "create",
    "--project",
    "bench",
    "--scopes",
    "databases:read,databases:write",
  );

  async function api<Reply>(path: string, body?: object): Promise<Reply> {
    const response = await fetch(`${server.url}/api${path}`, {
      method: body ? "POST" : "GET",
      headers: { authorization: `Bearer ${key}` },
      body: body && JSON.stringify(body),
    });
    if (!response.ok) throw new Error(await response.text());
    return (await response.json()) as Reply;
  }
  return { ...server, key, api };
}

export function freePort(): number {
  using probe = Bun.listen({
    hostname: "127.0.0.1",
    port: 0,
    socket: { data() {} },
  });
  return probe.port;
}

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? Number.NaN;
}
