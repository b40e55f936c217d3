import { createHash } from "node:crypto";
import { AwsClient } from "aws4fetch";
import { AppError } from "../../platform/errors.ts";
import type { Bucket } from "../settings.ts";
import { inChunksOf } from "./chunks.ts";
import type { Storage } from "./storage.ts";

/** S3 takes 10,000 parts, so a backup can have up to 160 GiB. */
const PART_BYTES = 16 * 1024 * 1024;
const REQUEST_MS = 5 * 60_000;
const CLEAN_UP_MS = 10_000;

const inXml = (xml: string, element: string): string | undefined =>
  new RegExp(`<${element}>([^<]*)<`).exec(xml)?.[1];

/** An S3-compatible store. */
export function bucketStorage({ url, ...credentials }: Bucket): Storage {
  const client = new AwsClient({ ...credentials, service: "s3", retries: 3 });

  async function send(
    method: string,
    target: string,
    signal: AbortSignal,
    body?: Buffer<ArrayBuffer> | string,
  ): Promise<Response> {
    // Signing the body's hash makes the store refuse one that was damaged on the way.
    const headers = {
      "x-amz-content-sha256": createHash("sha256")
        .update(body ?? "")
        .digest("hex"),
    };
    const response = await client
      .fetch(`${url}/${target}`, {
        method,
        headers,
        body,
        signal,
        redirect: "manual",
      })
      .catch((cause) => {
        throw signal.reason instanceof AppError
          ? signal.reason
          : new AppError("unavailable", "The backup bucket did not answer.", {
              cause,
            });
      });
    if (response.ok || (method === "DELETE" && response.status === 404))
      return response;
    throw refusal(response.status, await response.text());
  }

  async function write(
    path: string,
    content: AsyncIterable<Buffer>,
    stopping: AbortSignal,
  ): Promise<void> {
    const request = (
      method: string,
      query: string,
      body?: Buffer<ArrayBuffer> | string,
    ): Promise<Response> =>
      send(
        method,
        `${path}${query}`,
        AbortSignal.any([stopping, AbortSignal.timeout(REQUEST_MS)]),
        body,
      );
    const parts: string[] = [];
    let upload: string | undefined;

    try {
      for await (const part of inChunksOf(PART_BYTES, content)) {
        if (!upload && part.length < PART_BYTES)
          return void (await request("PUT", "", part));

        upload ??= `?uploadId=${encodeURIComponent(inXml(await (await request("POST", "?uploads")).text(), "UploadId") ?? "")}`;
        const number = parts.length + 1;
        const { headers } = await request(
          "PUT",
          `${upload}&partNumber=${number}`,
          part,
        );
        parts.push(
          `<Part><PartNumber>${number}</PartNumber><ETag>${headers.get("etag")}</ETag></Part>`,
        );
      }

      // S3 may report a failure here with the status 200.
      const answer = await (
        await request(
          "POST",
          upload ?? "",
          `<CompleteMultipartUpload>${parts.join("")}</CompleteMultipartUpload>`,
        )
      ).text();
      if (answer.includes("<Error>")) throw refusal(500, answer);
    } catch (error) {
      if (upload)
        await send(
          "DELETE",
          `${path}${upload}`,
          AbortSignal.timeout(CLEAN_UP_MS),
        ).catch(() => {});
      throw error;
    }
  }

  return {
    place: url,
    write,
    async *read(path, signal) {
      const { body } = await send("GET", path, signal);
      try {
        for await (const bytes of body ?? [])
          yield Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
      } catch (cause) {
        signal.throwIfAborted();
        throw new AppError(
          "unavailable",
          "The backup bucket stopped sending.",
          { cause },
        );
      }
    },
    async remove(path) {
      await send("DELETE", path, AbortSignal.timeout(CLEAN_UP_MS));
    },
  };
}

function refusal(status: number, xml: string): AppError {
  const code = inXml(xml, "Code");
  return new AppError(
    status >= 500 ? "unavailable" : "misconfigured",
    `The backup bucket answered HTTP ${status}${code ? ` (${code})` : ""}.`,
  );
}
