import { z } from "zod";
import { sourceTypeOf } from "../caller.ts";
import { currentRights } from "../current-rights.ts";
import { operation } from "../operation.ts";
import { roleField } from "../project-view.ts";

export const whoami = operation({
  name: "whoami",
  title: "Who am I",
  description: "Show who you are signed in as and what you may do.",
  route: "GET /whoami",
  scope: "facts:read",
  effect: "reads",
  idempotent: true,
  input: z.object({}),
  output: z.object({
    user_id: z.string(),
    name: z.string(),
    scopes: z.array(z.string()),
    source_type: z.enum(["agent", "human"]),
    project: z
      .string()
      .optional()
      .describe("The one project this credential is limited to."),
    role: roleField.optional().describe("Your role in that project."),
  }),
  async run(context) {
    const caller = await currentRights(context);
    return {
      user_id: caller.userId,
      name: caller.userName,
      scopes: [...caller.scopes],
      source_type: sourceTypeOf(caller),
      project: caller.project?.reference,
      role: caller.project?.role,
    };
  },
});
