import type { VNode } from "preact";
import type { projectOverview } from "../../../facts/operations/project-overview.ts";
import type { Result } from "../api.ts";
import { count, projectPath } from "../format.ts";
import { useGet, usePolling, useQuery } from "../hooks.ts";
import { Copyable } from "../parts/controls.tsx";
import { Heading } from "../parts/states.tsx";
import { session } from "../session.ts";

const WATCH_MS = 2_000;
const MCP = `${session.url}/mcp`;
const json = (value: object): string => JSON.stringify(value, null, 2);
const HOSTED =
  "It connects from its vendor's servers, so this address must be public and use https.";

const RECIPES: Record<string, { step: string; text: string }> = {
  "Claude Code": {
    step: "Run this, then /mcp in Claude Code to sign in.",
    text: `claude mcp add --transport http starlogz ${MCP}`,
  },
  Cursor: {
    step: "Put this in .cursor/mcp.json.",
    text: json({ mcpServers: { starlogz: { url: MCP } } }),
  },
  "VS Code": {
    step: "Put this in .vscode/mcp.json.",
    text: json({ servers: { starlogz: { type: "http", url: MCP } } }),
  },
  Codex: {
    step: "Run these.",
    text: `codex mcp add starlogz --url ${MCP}\ncodex mcp login starlogz`,
  },
  Claude: {
    step: `Add a custom connector with this address. ${HOSTED}`,
    text: MCP,
  },
  ChatGPT: {
    step: `In developer mode, create a connector with this address and OAuth. ${HOSTED}`,
    text: MCP,
  },
  Terminal: {
    step: "In a git checkout, run these.",
    text: `export STARLOGZ_URL=${session.url}\nstarlogz-server login\nstarlogz-server facts write "Releases are cut from main"`,
  },
};

export function Connect({
  title = "Connect an agent",
}: {
  title?: string;
}): VNode {
  const [query, change] = useQuery();
  const client =
    Object.keys(RECIPES).find((name) => name === query.get("client")) ??
    "Claude Code";
  const { step = "", text = "" } = RECIPES[client] ?? {};

  return (
    <>
      <Heading
        title={title}
        about="Your agents save what they learn here, and find it again on their next run."
      />
      <ol class="steps">
        <li>
          <h2>Add starlogz to your client</h2>
          <div class="chips">
            {Object.keys(RECIPES).map((name) => (
              <button
                key={name}
                type="button"
                aria-pressed={name === client}
                onClick={() => change({ client: name })}
              >
                {name}
              </button>
            ))}
          </div>
          <p>{step}</p>
          <Copyable text={text} label={`the setup for ${client}`} />
        </li>
        <li>
          <h2>Ask it to remember something</h2>
          <Copyable
            text="Remember in starlogz how to run this project's tests."
            label="the request"
          />
        </li>
        <li>
          <h2>See it arrive</h2>
          <Arrival />
        </li>
      </ol>
    </>
  );
}

function Arrival(): VNode {
  const { data } = usePolling(
    useGet<Result<typeof projectOverview>>("/projects"),
    ({ projects }) => projects.every(({ fact_count }) => fact_count === 0),
    WATCH_MS,
  );
  const [latest] = (data?.projects ?? [])
    .filter(({ fact_count }) => fact_count > 0)
    .sort((a, b) => (b.changed_at ?? "").localeCompare(a.changed_at ?? ""));

  return (
    <p class={latest ? "arrived" : "waiting"} role="status">
      {latest ? (
        <span>
          It works:{" "}
          <a href={projectPath(`${latest.org}/${latest.slug}`)}>
            {latest.name}
          </a>{" "}
          has {count(latest.fact_count, "fact")}.
        </span>
      ) : (
        "Waiting for the first fact…"
      )}
    </p>
  );
}
