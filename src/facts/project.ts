import { z } from "zod";
import type { Project } from "../identity/project-access.ts";

export const projectSchema = z.object({
  id: z.string(),
  slug: z.string(),
  name: z.string(),
  org: z.string(),
  role: z.enum(["admin", "member", "viewer"]),
});

export function presentProject(
  project: Project,
): z.output<typeof projectSchema> {
  const { id, slug, name, organisation: org, role } = project;
  return { id, slug, name, org, role };
}
