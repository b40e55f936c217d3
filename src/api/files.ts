import { z } from "zod";
import {
  EXPORT_FORMATS,
  type ExportFormat,
} from "../facts/transfer/export-formats.ts";
import { MAX_UPLOAD_BYTES, openUpload } from "../facts/transfer/open-source.ts";
import { exportText } from "../facts/transfer/run-export.ts";
import { importSummary, runImport } from "../facts/transfer/run-import.ts";
import type { CallOperation, Context } from "../identity/operation.ts";
import { requireProject } from "../identity/project-access.ts";
import type { Scope } from "../identity/scopes.ts";
import { argumentParser } from "../platform/arguments.ts";
import { AppError, isAppError } from "../platform/errors.ts";
import { type Logger, publicError } from "../platform/log.ts";
import { readBytes } from "../platform/request-body.ts";
import type { Described } from "./endpoint.ts";
import { success } from "./envelope.ts";
import type { Arguments } from "./request-arguments.ts";

/** A route that takes or gives a file where an operation has JSON. */
interface FileEndpoint extends Described {
  scopes: readonly Scope[];
  handle(
    context: Context,
    args: Arguments,
    request: Request,
    log: Logger,
  ): Promise<Response>;
}

const callAs =
  (context: Context): CallOperation =>
  (op, args) =>
    op.call(context, args);

const importInput = z.object({
  project: z.string(),
  name: z
    .string()
    .max(255)
    .default("the file")
    .describe("The file's name, whose ending helps to tell the format."),
  dry_run: z.boolean().default(false),
});
const parseImport = argumentParser(importInput);

const importFile: FileEndpoint = {
  name: "project_import_file",
  title: "Import a file",
  description:
    "Imports the request body into an existing project, in any format that the import command reads from a file. At most 10 MiB, unpacked.",
  route: "POST /projects/{project}/import/file",
  effect: "changes",
  scopes: ["facts:read", "facts:write"],
  file: "request",
  input: importInput,
  output: importSummary,
  async handle(context, args, request) {
    const { project: given, name, dry_run } = parseImport(args);
    const { reference: project } = await requireProject(
      context.db,
      context.caller,
      given,
      "write",
    );
    const upload = await readBytes(request, MAX_UPLOAD_BYTES);
    try {
      const summary = await runImport(
        callAs(context),
        await openUpload(name, upload),
        {
          project,
          usualProject: async () => project,
          isDryRun: dry_run,
        },
      );
      return success(summary, 200);
    } catch (error) {
      // The readers blame the operator's file. Here it is the caller's.
      throw isAppError(error, "misconfigured")
        ? new AppError("bad_request", error.message)
        : error;
    }
  },
};

const exportInput = z.object({
  project: z.string(),
  format: z
    .enum(Object.keys(EXPORT_FORMATS) as ExportFormat[])
    .default("jsonl"),
});
const parseExport = argumentParser(exportInput);

const exportFile: FileEndpoint = {
  name: "project_export_file",
  title: "Export a file",
  description: "The project as one download. Only jsonl is lossless.",
  route: "GET /projects/{project}/export/file",
  effect: "reads",
  scopes: ["facts:read"],
  file: "response",
  input: exportInput,
  output: z.object({}),
  async handle(context, args, _request, log) {
    const { project: name, format } = parseExport(args);
    const { slug } = await requireProject(
      context.db,
      context.caller,
      name,
      "read",
    );
    const { ending, mediaType } = EXPORT_FORMATS[format];

    const text = exportText(callAs(context), [{ name }], format);
    const body = new ReadableStream<Uint8Array>({
      async pull(stream) {
        try {
          let next = await text.next();
          while (next.value === "") next = await text.next();
          if (next.done) stream.close();
          else stream.enqueue(Buffer.from(next.value));
        } catch (error) {
          // The status has gone out, so only a broken connection can tell the client.
          stream.error(publicError(error, log));
        }
      },
    });
    return new Response(body, {
      headers: {
        "content-type": `${mediaType}; charset=utf-8`,
        "content-disposition": `attachment; filename*=UTF-8''${encodeURIComponent(slug)}.${ending}`,
        "x-content-type-options": "nosniff",
        "cache-control": "no-store",
      },
    });
  },
};

export const FILE_ENDPOINTS = [importFile, exportFile];
