import type { Command } from "commander";
import { splitLines } from "../../facts/transfer/lines.ts";
import { reasonOf } from "../../platform/errors.ts";
import { parseJson } from "../../platform/http.ts";
import type { ClientFlags } from "./client-command.ts";
import { serverUrl, signedInFetch } from "./connection.ts";
import { defaultProject } from "./default-project.ts";

const VERSION_META = "io.modelcontextprotocol/protocolVersion";
const [PARSE_ERROR, SERVER_ERROR] = [-32_700, -32_000];

interface Message {
  id?: string | number | null;
  method?: string;
  params?: { name?: string; uri?: string; _meta?: Record<string, string> };
  result?: { protocolVersion?: string; instructions?: string };
  error?: unknown;
  error_description?: string;
}

export function addStdio(program: Command): void {
  program
    .command("stdio")
    .description(
      "relay MCP from standard input to the server, for hosts without HTTP",
    )
    .option(
      "-p, --project <name>",
      "the project to name to the agent (default: the git checkout's)",
    )
    .action(relay);
}

/** Messages pass through as they are, so both protocol eras work. */
async function relay(flags: ClientFlags): Promise<void> {
  const url = serverUrl();
  const send = signedInFetch(url);
  const project =
    flags.project ?? (await defaultProject().catch(() => undefined));
  const reply = (message: object): void => console.log(JSON.stringify(message));
  let agreedVersion: string | undefined;

  async function forward(line: string): Promise<void> {
    const message = parseJson(line) as Message | null | undefined;
    const fail = (code: number, text: string): void =>
      reply({
        jsonrpc: "2.0",
        id: message?.id ?? null,
        error: { code, message: text },
      });
    if (!message)
      return fail(PARSE_ERROR, "The line is not a JSON-RPC message.");

    try {
      const headers = headersFor(message, agreedVersion);
      const response = await send(`${url}/mcp`, {
        method: "POST",
        headers,
        body: line,
      });
      if (response.status === 202) return;

      for await (const answer of messagesIn(response)) {
        // A refusal over HTTP does not carry the id that the host is waiting for.
        if (!response.ok && answer?.id == null)
          throw new Error(explain(answer, response));

        agreedVersion = answer?.result?.protocolVersion ?? agreedVersion;
        if (project && answer?.result?.instructions) {
          answer.result.instructions += `\n\nThe project of this working directory is ${JSON.stringify(project)}.`;
        }
        if (answer) reply(answer);
      }
    } catch (error) {
      if (message.id === undefined) console.error(`error: ${reasonOf(error)}`);
      else fail(SERVER_ERROR, reasonOf(error));
    }
  }

  const underWay = new Set<Promise<unknown>>();
  // Not readline: it also ends a line at U+2028, which JSON leaves as it is.
  for await (const { text: line } of splitLines(process.stdin)) {
    if (line.trim() === "") continue;
    const forwarding = forward(line).finally(() => underWay.delete(forwarding));
    if (!line.includes('"subscriptions/listen"')) underWay.add(forwarding);
  }
  await Promise.all(underWay);
}

/** From 2026-07-28 on, the headers repeat what the body says. */
function headersFor(
  { method, params }: Message,
  agreedVersion: string | undefined,
): Headers {
  const ownVersion = params?._meta?.[VERSION_META];
  const name = params?.name ?? params?.uri;
  const isPlain = /^[!-~]*$/.test(name ?? "");

  const headers = Object.entries({
    "content-type": "application/json",
    accept: "application/json, text/event-stream",
    "mcp-protocol-version":
      ownVersion ?? (method === "initialize" ? undefined : agreedVersion),
    "mcp-method": ownVersion && method,
    "mcp-name":
      ownVersion &&
      name &&
      (isPlain ? name : `=?base64?${Buffer.from(name).toString("base64")}?=`),
  });
  return new Headers(
    headers.filter((header): header is [string, string] => Boolean(header[1])),
  );
}

async function* messagesIn(
  response: Response,
): AsyncGenerator<Message | undefined> {
  if (
    !response.body ||
    !response.headers.get("content-type")?.includes("text/event-stream")
  ) {
    return yield parseJson(await response.text()) as Message | undefined;
  }
  for await (const { text } of splitLines(response.body)) {
    if (text.startsWith("data:"))
      yield parseJson(text.slice(5)) as Message | undefined;
  }
}

function explain(answer: Message | undefined, { status }: Response): string {
  const { message } = (answer?.error ?? {}) as { message?: string };
  return (
    answer?.error_description ??
    message ??
    `The server answered HTTP ${status}.`
  );
}
