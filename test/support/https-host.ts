import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { scratchDir } from "./cleanup.ts";

/** An HTTPS server on loopback for `client.test`, and a network in which every name leads to it. */
export function httpsHost() {
  const cwd = scratchDir();
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=client.test -addext subjectAltName=DNS:client.test -keyout key -out cert`;
  execFileSync("openssl", request.split(" "), { cwd, stdio: "pipe" });
  const [key, cert] = ["key", "cert"].map((name) =>
    readFileSync(join(cwd, name), "utf8"),
  );

  const pages = new Map();
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    tls: { key, cert },
    fetch(request) {
      const page = pages.get(new URL(request.url).pathname);
      page.hits++;
      return page.respond(request);
    },
  });

  return {
    network: {
      resolve: async () => ["127.0.0.1"],
      mayConnect: (address) => address === "127.0.0.1",
      timeoutMs: 20_000,
      ca: cert,
    },
    /** Serves a new URL. Replace `respond` to change its answer. */
    publish(respond) {
      const path = `/${crypto.randomUUID()}.json`;
      const page = {
        url: `https://client.test:${server.port}${path}`,
        hits: 0,
        respond,
      };
      pages.set(path, page);
      return page;
    },
    stop: () => server.stop(true),
  };
}
