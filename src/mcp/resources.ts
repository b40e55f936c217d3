import {
  type ListResourcesResult,
  type ReadResourceResult,
  ResourceNotFoundError,
  type ResourceTemplateType,
} from "@modelcontextprotocol/server";
import { briefText } from "../facts/as-text.ts";
import { factGet } from "../facts/operations/fact-get.ts";
import { projectBrief } from "../facts/operations/project-brief.ts";
import { projectList } from "../facts/operations/project-list.ts";
import type { Context } from "../identity/operation.ts";
import { isAppError } from "../platform/errors.ts";

const MARKDOWN = "text/markdown";
const JSON_TYPE = "application/json";

export const RESOURCE_TEMPLATES: ResourceTemplateType[] = [
  {
    name: "brief",
    title: "A project's brief",
    uriTemplate: "starlogz://projects/{project}/brief",
    mimeType: MARKDOWN,
  },
  {
    name: "fact",
    title: "A fact",
    uriTemplate: "starlogz://facts/{id}",
    mimeType: JSON_TYPE,
  },
];

export async function listResources(
  context: Context,
  cursor?: string,
): Promise<ListResourcesResult> {
  const { projects, next_cursor } = await projectList.call(context, { cursor });
  return {
    resources: projects.map(({ org, slug, name }) => ({
      uri: `starlogz://projects/${encodeURIComponent(`${org}/${slug}`)}/brief`,
      name: `${org}/${slug}`,
      title: `Brief: ${name}`,
      mimeType: MARKDOWN,
    })),
    nextCursor: next_cursor,
  };
}

export async function readResource(
  context: Context,
  uri: string,
): Promise<ReadResourceResult> {
  const [, project, id] =
    /^starlogz:\/\/(?:projects\/(.+)\/brief|facts\/(.+))$/.exec(uri) ?? [];
  try {
    const content = project
      ? {
          mimeType: MARKDOWN,
          text: briefText(
            await projectBrief.call(context, {
              project: decodeURIComponent(project),
            }),
          ),
        }
      : {
          mimeType: JSON_TYPE,
          text: JSON.stringify(await factGet.call(context, { id })),
        };
    return { contents: [{ uri, ...content }] };
  } catch (error) {
    const namesNothing =
      error instanceof URIError ||
      isAppError(error, "not_found") ||
      isAppError(error, "bad_request");
    throw namesNothing ? new ResourceNotFoundError(uri) : error;
  }
}
