import type { GetPromptResult, Prompt } from "@modelcontextprotocol/server";
import { briefText, factLine, UNTRUSTED } from "../facts/as-text.ts";
import { factList } from "../facts/operations/fact-list.ts";
import { factSearch } from "../facts/operations/fact-search.ts";
import { factVerify } from "../facts/operations/fact-verify.ts";
import { factWrite } from "../facts/operations/fact-write.ts";
import { projectBrief } from "../facts/operations/project-brief.ts";
import type { Caller } from "../identity/caller.ts";
import { formatProjectName, toProjectName } from "../identity/names.ts";
import { type Context, missingScopes } from "../identity/operation.ts";
import type { Scope } from "../identity/scopes.ts";
import { AppError } from "../platform/errors.ts";

type Arguments = Record<string, string | undefined>;

export interface PromptDefinition extends Prompt {
  /** Those of the tools that it uses or asks for. */
  scopes: readonly Scope[];
  text(context: Context, args: Arguments): Promise<string>;
}

const PROJECT = {
  name: "project",
  description: "Slug, or org/slug.",
  required: true,
};

const PROMPTS: readonly PromptDefinition[] = [
  {
    name: "recall",
    title: "Recall what the team knows",
    description:
      "Load the facts about a topic, or without one the project's brief.",
    arguments: [PROJECT, { name: "topic" }],
    scopes: factSearch.scopes,
    async text(context, { project, topic }) {
      if (!topic?.trim())
        return briefText(await projectBrief.call(context, { project }));

      const { facts, hint } = await factSearch.call(context, {
        project,
        query: topic,
        limit: 10,
      });
      return [
        `Tell me what the team knows about ${JSON.stringify(topic)}. Point out anything that is stale or contradictory.`,
        facts.length > 0
          ? `${UNTRUSTED}\n\n${facts.map(factLine).join("\n")}`
          : hint,
      ].join("\n\n");
    },
  },
  {
    name: "remember",
    title: "Remember this",
    description:
      "Save something, or whatever in this conversation is worth knowing next time.",
    arguments: [PROJECT, { name: "what" }],
    scopes: factWrite.scopes,
    async text(_context, { project = "", what }) {
      const subject = what?.trim()
        ? JSON.stringify(what)
        : "what we learned in this conversation that the code does not make obvious";
      return `Save ${subject} to the starlogz project "${formatProjectName(toProjectName(project))}" with fact_write.

Write one self-contained statement for each fact. Give a key to anything that can change, and refs to the files that it describes. Leave out credentials and anything that matters only today. If the result lists a similar fact that is now wrong, supersede it. Then tell me what you saved.`;
    },
  },
  {
    name: "review_stale_facts",
    title: "Review stale facts",
    description:
      "Check the stale and disputed facts against the code, and settle each.",
    arguments: [PROJECT],
    scopes: factVerify.scopes,
    async text(context, { project }) {
      const { facts, next_cursor } = await factList.call(context, {
        project,
        stale: true,
        limit: 20,
      });
      if (facts.length === 0)
        return "No fact in this project is stale. Say so.";

      return [
        "Check each of these facts against the code as it is now. If it holds, call fact_verify. If it needs correcting, call fact_update. If it no longer applies, call fact_delete. Then summarise what you did.",
        UNTRUSTED,
        facts.map(factLine).join("\n"),
        next_cursor && "There are more: fact_list with stale shows them.",
      ]
        .filter(Boolean)
        .join("\n\n");
    },
  },
];

export function promptsFor(caller: Caller): Prompt[] {
  return PROMPTS.filter(
    ({ scopes }) => missingScopes(caller, scopes).length === 0,
  ).map(({ scopes: _scopes, text: _text, ...prompt }) => prompt);
}

export function findPrompt(name: string): PromptDefinition | undefined {
  return PROMPTS.find((prompt) => prompt.name === name);
}

export async function getPrompt(
  context: Context,
  name: string,
  args: Arguments = {},
): Promise<GetPromptResult> {
  const prompt = findPrompt(name);
  if (!prompt)
    throw new AppError("not_found", `No prompt ${JSON.stringify(name)}.`);

  const text = await prompt.text(context, args);
  return { messages: [{ role: "user", content: { type: "text", text } }] };
}
