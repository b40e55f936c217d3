import { z } from "zod";
import type { Project } from "./project-access.ts";

export const projectField = z.string().describe("Slug, or org/slug.");

export const roleField = z.enum(["admin", "member", "viewer"]);

export const projectSchema = z.object({
  id: z.string(),
  slug: z.string(),
  name: z.string(),
  org: z.string(),
  role: roleField,
});

export function presentProject(
  project: Project,
): z.output<typeof projectSchema> {
  const { id, slug, name, organisation: org, role } = project;
  return { id, slug, name, org, role };
}
