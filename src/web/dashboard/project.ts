import type { VNode } from "preact";
import type { projectGet } from "../../facts/operations/project-settings.ts";
import { path, type Result } from "./api.ts";
import { projectPath } from "./format.ts";

export type ProjectData = Result<typeof projectGet>;

export interface Project extends ProjectData {
  /** `org/slug`. */
  reference: string;
  /** Its path in the dashboard, and in the API. */
  page: string;
  route: string;
  mayWrite: boolean;
  isAdmin: boolean;
}

export function toProject(data: ProjectData): Project {
  const reference = `${data.org}/${data.slug}`;
  return {
    ...data,
    reference,
    page: projectPath(reference),
    route: path`/projects/${reference}`,
    mayWrite: data.role !== "viewer",
    isAdmin: data.role === "admin",
  };
}

/** What each of a project's tabs is given. */
export interface TabProps {
  project: Project;
  /** Call when the project's own figures or settings have changed. */
  changed(): void;
}

/** `below` is the path's segments after the tab's own. */
export type Tab = [
  segment: string,
  label: string,
  view: (props: TabProps & { below: string[] }) => VNode,
];
