const TOPICS = [/car|vehicle/i, /cat|feline/i, /bill|invoice/i];

/** Speaks the OpenAI embeddings protocol. It is no model: a vector says which topics a text names. */
export function embeddingsEndpoint() {
  const endpoint = { status: 200, gate: undefined, requests: [] };
  const listener = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch(request) {
      const { model, input } = await request.json();
      endpoint.requests.push({
        model,
        input,
        path: new URL(request.url).pathname,
        key: request.headers.get("authorization"),
      });
      await endpoint.gate;
      const status = input.some((text) => text.includes("poison"))
        ? 400
        : endpoint.status;
      const data = input.map((text, index) => {
        const named = TOPICS.map((topic) => (topic.test(text) ? 3 : 0));
        return {
          index,
          embedding: model === "small" ? named : [0, 0, ...named],
        };
      });
      return Response.json({ data: data.reverse() }, { status });
    },
  });
  const settings = {
    EMBEDDINGS_URL: `http://127.0.0.1:${listener.port}/v1`,
    EMBEDDINGS_MODEL: "small",
    EMBEDDINGS_API_KEY: "key",
  };
  return { endpoint, listener, settings };
}
