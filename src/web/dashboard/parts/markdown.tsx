import { Lexer, type MarkedToken, type Token, type Tokens } from "marked";
import type { ComponentChildren, VNode } from "preact";
import { useMemo } from "preact/hooks";
import { path } from "../api.ts";

/** For each `[[key]]`, the fact that has it. */
type Targets = { key: string; id?: string | undefined }[];

/**
 * Draws Markdown as elements, never as an HTML string, so there is nothing to
 * sanitise: markup is text, and an image is a link that nothing loads.
 */
export function Markdown({
  text,
  links = [],
}: {
  text: string;
  links?: Targets;
}): VNode {
  const tokens = useMemo(() => lex(text), [text]);
  return (
    <div class="prose">
      {tokens ? draw(tokens, links) : <p class="verbatim">{text}</p>}
    </div>
  );
}

/** Nothing for text that would take the parser too long, or too deep. */
function lex(text: string): Token[] | undefined {
  const isTangled = text
    .split(/\n\s*\n/)
    .some((part) => part.length - part.replace(/[*_[>]/g, "").length > 1_500);
  try {
    return isTangled || /^[\s>*+-]{120}/m.test(text)
      ? undefined
      : new Lexer({ gfm: true, breaks: true }).lex(text);
  } catch {
    return undefined;
  }
}

function draw(tokens: Token[] = [], links: Targets): ComponentChildren {
  return tokens.map((token) => drawOne(token as MarkedToken, links));
}

function drawOne(token: MarkedToken, links: Targets): ComponentChildren {
  const inner = (): ComponentChildren =>
    draw("tokens" in token ? token.tokens : [], links);

  switch (token.type) {
    case "space":
      return null;
    case "heading":
      return <p class="title">{inner()}</p>;
    case "paragraph":
      return <p>{inner()}</p>;
    case "blockquote":
      return <blockquote>{inner()}</blockquote>;
    case "code":
      return (
        <pre>
          <code>{token.text}</code>
        </pre>
      );
    case "codespan":
      return <code>{token.text}</code>;
    case "strong":
      return <strong>{inner()}</strong>;
    case "em":
      return <em>{inner()}</em>;
    case "del":
      return <s>{inner()}</s>;
    case "br":
      return <br />;
    case "hr":
      return <hr />;
    case "checkbox":
      return token.checked ? "☑ " : "☐ ";
    case "list":
      return token.ordered ? (
        <ol start={Number(token.start)}>{draw(token.items, links)}</ol>
      ) : (
        <ul>{draw(token.items, links)}</ul>
      );
    case "list_item":
      return <li>{inner()}</li>;
    case "table":
      return drawTable(token, links);
    case "link":
    case "image":
      return /^(https?|mailto):/i.test(token.href) ? (
        <a
          href={token.href}
          title={token.href}
          target="_blank"
          rel="noopener noreferrer nofollow"
        >
          {token.type === "image"
            ? `Image: ${token.text || token.href}`
            : inner()}
        </a>
      ) : (
        token.raw
      );
    case "escape":
      return token.text;
    case "text":
      return token.tokens ? inner() : withFactLinks(token.raw, links);
    default:
      return <span class="verbatim">{token.raw}</span>;
  }
}

function drawTable({ header, rows }: Tokens.Table, links: Targets): VNode {
  return (
    <table>
      <thead>
        <tr>
          {header.map((cell) => (
            <th key={cell}>{draw(cell.tokens, links)}</th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row) => (
          <tr key={row}>
            {row.map((cell) => (
              <td key={cell}>{draw(cell.tokens, links)}</td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

function withFactLinks(text: string, links: Targets): ComponentChildren {
  return text.split(/(\[\[[^[\]\n]+\]\])/).map((part) => {
    const [, target, label] =
      /^\[\[([^|#]+)(?:#[^|]*)?(?:\|(.+))?\]\]$/.exec(part) ?? [];
    const id = links.find(({ key }) => key === target?.trim())?.id;
    return id ? (
      <a key={part} href={path`/facts/${id}`}>
        {label ?? target}
      </a>
    ) : (
      part
    );
  });
}
