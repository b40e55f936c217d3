import { createHash } from "node:crypto";

const error = (status, code) =>
  new Response(`<Error><Code>${code}</Code></Error>`, { status });

/** A stand-in for S3 on loopback: objects and multipart uploads. It checks the key's id and the body's hash, but not the signature. */
export function fakeBucket() {
  const bucket = {
    objects: new Map(),
    uploads: new Map(),
    partsSeen: 0,
    refusesWrites: false,
  };

  async function answer(request) {
    const { pathname: key, searchParams: query } = new URL(request.url);
    const body = Buffer.from(await request.arrayBuffer());
    if (
      !/^AWS4-HMAC-SHA256 Credential=id\/\d+\/eu-1\/s3\//.test(
        request.headers.get("authorization"),
      )
    )
      return error(403, "InvalidAccessKeyId");
    if (
      request.headers.get("x-amz-content-sha256") !==
      createHash("sha256").update(body).digest("hex")
    )
      return error(400, "XAmzContentSHA256Mismatch");

    const parts = bucket.uploads.get(query.get("uploadId"));
    switch (request.method) {
      case "GET":
        return bucket.objects.has(key)
          ? new Response(bucket.objects.get(key))
          : error(404, "NoSuchKey");
      case "DELETE":
        (parts ? bucket.uploads : bucket.objects).delete(
          query.get("uploadId") ?? key,
        );
        return new Response(null, { status: 204 });
      case "PUT": {
        if (bucket.refusesWrites) return error(403, "AccessDenied");
        const etag = `"${createHash("md5").update(body).digest("hex")}"`;
        if (parts) bucket.partsSeen++;
        (parts ?? bucket.objects).set(
          parts ? `${query.get("partNumber")} ${etag}` : key,
          body,
        );
        return new Response(null, { headers: { etag } });
      }
    }

    if (!parts) {
      const id = `up+${crypto.randomUUID()}`;
      bucket.uploads.set(id, new Map());
      return new Response(
        `<InitiateMultipartUploadResult><UploadId>${id}</UploadId></InitiateMultipartUploadResult>`,
      );
    }
    const listed = [
      ...String(body).matchAll(/<PartNumber>(\d+)<\/PartNumber><ETag>(.*?)</g),
    ];
    bucket.objects.set(
      key,
      Buffer.concat(
        listed.map(([, number, etag]) => parts.get(`${number} ${etag}`)),
      ),
    );
    bucket.uploads.delete(query.get("uploadId"));
    return new Response("<CompleteMultipartUploadResult/>");
  }

  const listener = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: answer });
  return Object.assign(bucket, {
    settings: {
      S3_URL: `http://127.0.0.1:${listener.port}/bucket/prefix`,
      S3_REGION: "eu-1",
      S3_ACCESS_KEY_ID: "id",
      S3_SECRET_ACCESS_KEY: "secret",
    },
    [Symbol.dispose]: () => listener.stop(true),
  });
}
