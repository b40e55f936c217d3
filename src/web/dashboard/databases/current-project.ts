import { createContext } from "preact";
import { useContext } from "preact/hooks";
import { send, withQuery } from "../api.ts";
import { type Loading, useGet } from "../hooks.ts";
import type { Project } from "../project.ts";

/** The module's routes do not have the project in their paths, so every call adds it. */
export const CurrentProject = createContext<Project>(undefined as never);

export interface InProject extends Pick<Project, "mayWrite" | "isAdmin"> {
  /** The dashboard's page for a route of the module: they have the same paths. */
  pageOf(route: string): string;
  inProject(route: string): string;
  send: typeof send;
}

export function useProject(): InProject {
  const { page, reference, mayWrite, isAdmin } = useContext(CurrentProject);
  const inProject = (route: string): string =>
    withQuery(route, { project: reference });

  return {
    mayWrite,
    isAdmin,
    inProject,
    pageOf: (route) => `${page}/databases${route}`,
    send: (method, route, body) => send(method, inProject(route), body),
  };
}

export function useRead<Data>(
  route: string | undefined,
  query: Parameters<typeof withQuery>[1] = {},
): Loading<Data> {
  const { reference } = useContext(CurrentProject);
  return useGet<Data>(route, { ...query, project: reference });
}
