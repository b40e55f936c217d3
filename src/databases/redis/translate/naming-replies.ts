import type { Plan } from "./step.ts";

const FIRST: Plan = { names: "first" };
const STREAMS: Plan = { names: "streams" };

/** The commands whose replies name the key that they read. Redis's table does not tell. */
export const NAMING_REPLIES: ReadonlyMap<string, Plan> = new Map([
  ["blpop", FIRST],
  ["brpop", FIRST],
  ["lmpop", FIRST],
  ["blmpop", FIRST],
  ["zmpop", FIRST],
  ["bzmpop", FIRST],
  ["bzpopmin", FIRST],
  ["bzpopmax", FIRST],
  ["xread", STREAMS],
  ["xreadgroup", STREAMS],
]);
