/** Markup that is safe to send. Made only by the `html` tag. */
export class Html {
  constructor(readonly markup: string) {}
}

export type Content =
  Html | string | number | false | null | undefined | Content[];

/** Interpolated values are always text, unless they are `html` themselves. */
export function html(
  strings: TemplateStringsArray,
  ...values: Content[]
): Html {
  return new Html(
    strings.reduce((markup, next, i) => markup + render(values[i - 1]) + next),
  );
}

function render(content: Content): string {
  if (content instanceof Html) return content.markup;
  if (Array.isArray(content)) return content.map(render).join("");
  if (content === false || content == null) return "";
  return String(content).replace(/[&<>"']/g, (c) => `&#${c.charCodeAt(0)};`);
}
