import type { Catalog } from "../catalog.ts";
import { encodeBulk } from "../resp/encode.ts";
import type { Protocol } from "./hello.ts";

/** What clients check before they start. The rest would tell of other tenants. */
const SECTIONS = {
  Server: ["redis_version", "valkey_version", "redis_mode", "arch_bits"],
  Memory: ["maxmemory_policy"],
  Persistence: ["loading"],
  Replication: ["role"],
  Cluster: ["cluster_enabled"],
};

export function infoReply(
  { info }: Catalog,
  asked: string[],
  protocol: Protocol,
): string {
  const wanted = new Set(asked.map((section) => section.toLowerCase()));
  const wantsAll =
    wanted.size === 0 ||
    ["all", "default", "everything"].some((word) => wanted.has(word));

  const text = Object.entries(SECTIONS)
    .filter(([title]) => wantsAll || wanted.has(title.toLowerCase()))
    .map(([title, fields]) => {
      const lines = fields
        .filter((field) => info.has(field))
        .map((field) => `${field}:${info.get(field)}\r\n`);
      return `# ${title}\r\n${lines.join("")}`;
    })
    .join("\r\n");
  return protocol === 2
    ? encodeBulk(text)
    : `=${text.length + 4}\r\ntxt:${text}\r\n`;
}
