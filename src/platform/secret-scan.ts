import { rules } from "@secretlint/secretlint-rule-preset-recommend";
import { AppError } from "./errors.ts";

/** The part of secretlint's rule interface that its scanners use. */
interface Rule {
  meta: { id: string; type: string };
  create(
    context: {
      createTranslator(): () => object;
      report(finding: { range: [number, number] }): void;
    },
    options: object,
  ): { file?(source: object): void };
}

/** `gcp` reads whole files from disk; the two for URLs take `<password>` for a password. */
const LEFT_OUT = ["gcp", "basicauth", "database-connection-string"];

const KINDS: Record<string, string> = {
  aws: "an AWS credential",
  privatekey: "a private key",
  github: "a GitHub token",
  gitlab: "a GitLab token",
};

const SCANNERS = (rules as unknown as Rule[])
  .map((rule) => ({ rule, name: rule.meta.id.replace(/^.*-rule-/, "") }))
  .filter(
    ({ rule, name }) =>
      rule.meta.type === "scanner" && !LEFT_OUT.includes(name),
  );

/** What the rule set does not know, or knows only when it is complete. */
const PATTERNS: [RegExp, string][] = [
  [/starlogz_(?:sk|rt|cs)_[0-9a-f]{64}/, "a starlogz credential"],
  [/\b[sr]k_live_[0-9a-zA-Z]{24}/, "a Stripe key"],
  [
    /-----BEGIN [A-Z ]{0,20}PRIVATE KEY[A-Z ]{0,10}-----(?:\\n|\s|[\w-]{1,20}: .{0,80}\n){0,12}[A-Za-z0-9+/]{32}/,
    "a private key",
  ],
];

const URL_WITH_PASSWORD = /:\/\/([^\s:/@]{0,100}):([^\s/@]{1,200})@[\w[]/g;
const PLACEHOLDER =
  /^(?:[<[{($].*|%\w+%|%s|[*x.…_-]+|(?:my|your|the|db|user|some|example)?[_-]?(?:pass(?:word|wd)?|pwd?|secret|token|(?:api[_-]?)?key)|changeme|redacted|example|test|dev)$/i;
const VARIABLE_NAME = /^[A-Z]+(?:_[A-Z]+)+$/;

/**
 * The kind of credential in a text, and its line. The rules are called
 * directly: secretlint's own runner keeps profiling data for every call.
 */
function findSecret(text: string): { kind: string; line: number } | undefined {
  const findings: { kind: string; at: number }[] = [];

  for (const { rule, name } of SCANNERS) {
    const kind = KINDS[name] ?? `a credential for ${name}`;
    const context = {
      createTranslator: () => () => ({}),
      report: ({ range: [at] }: { range: [number, number] }) =>
        findings.push({ kind, at }),
    };
    rule
      .create(context, { enableIDScanRule: true })
      .file?.({ content: text, filePath: "fact.txt", ext: ".txt" });
  }
  for (const [pattern, kind] of PATTERNS) {
    const at = text.search(pattern);
    if (at >= 0) findings.push({ kind, at });
  }
  for (const { 1: user, 2: password = "", index: at } of text.matchAll(
    URL_WITH_PASSWORD,
  )) {
    const isExample =
      password === user ||
      PLACEHOLDER.test(password) ||
      VARIABLE_NAME.test(password);
    if (!isExample) findings.push({ kind: "a URL with a password", at });
  }

  const [first] = findings;
  return (
    first && {
      kind: first.kind,
      line: text.slice(0, first.at).split("\n").length,
    }
  );
}

/** Every text in a value, however deep. A map's names are texts too. */
function textsIn(value: unknown): string[] {
  if (typeof value === "string") return [value];
  if (Array.isArray(value)) return value.flatMap(textsIn);
  return value && typeof value === "object"
    ? textsIn(Object.entries(value))
    : [];
}

/** The error never repeats the credential. */
export function assertNoSecret(fields: Record<string, unknown>): void {
  const texts = Object.entries(fields).map(([name, value]) => {
    const text = textsIn(value).join(" ");
    // Tags are in lower case by now, which hides a credential that has only capitals.
    return {
      name,
      text: name === "tags" ? `${text} ${text.toUpperCase()}` : text,
    };
  });
  if (!findSecret(texts.map(({ text }) => text).join("\n"))) return;

  for (const { name, text } of texts) {
    const found = findSecret(text);
    if (!found) continue;
    throw new AppError(
      "bad_request",
      `${name}: ${found.line > 1 ? `line ${found.line} ` : ""}has what looks like ${found.kind}, so nothing was stored. Say where it is kept instead, or put <placeholder> in its place.`,
    );
  }
}
