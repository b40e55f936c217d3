import { parseStatements } from "../statements.ts";
import type { Definition } from "./definitions.ts";
import blog from "./templates/blog.sql" with { type: "text" };
import ecommerce from "./templates/ecommerce.sql" with { type: "text" };
import fintech from "./templates/fintech.sql" with { type: "text" };
import saas from "./templates/saas.sql" with { type: "text" };

/** Each has only tables and indexes. */
const TEMPLATES = { ecommerce, saas, blog, fintech };

type TemplateName = keyof typeof TEMPLATES;

export const TEMPLATE_NAMES = Object.keys(TEMPLATES) as [
  TemplateName,
  ...TemplateName[],
];

export async function templateDefinitions(
  name: TemplateName,
): Promise<Definition[]> {
  return (await parseStatements(TEMPLATES[name])).map(({ text, node }) => ({
    kind: "CreateStmt" in node ? "table" : "part",
    name: (Object.values(node)[0] as { relation: { relname: string } }).relation
      .relname,
    statement: text,
  }));
}
