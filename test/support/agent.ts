/** Calls tools over plain HTTP, as a script would. */
export function agent(url, credential, endpoint = "/mcp") {
  function post(body, headers = {}) {
    return fetch(`${url}${endpoint}`, {
      method: "POST",
      headers: {
        authorization: `Bearer ${credential}`,
        "content-type": "application/json",
        ...headers,
      },
      body: typeof body === "string" ? body : JSON.stringify(body),
    });
  }

  const rpc = (method, params, headers) =>
    post({ jsonrpc: "2.0", id: 1, method, params }, headers);
  const send = (name, args = {}) =>
    rpc("tools/call", { name, arguments: args });

  async function outcome(name, args) {
    const response = await send(name, args);
    const text = await response.text();
    const result = response.ok && JSON.parse(text).result;
    if (!result) throw new Error(`HTTP ${response.status} ${text}`);
    return result;
  }

  return {
    credential,
    post,
    rpc,
    send,
    status: async (name = "whoami", args = {}) =>
      (await send(name, args)).status,
    async call(name, args) {
      const result = await outcome(name, args);
      if (result.isError) throw new Error(result.content[0].text);
      return result.structuredContent;
    },
    /** The message of a call that must fail. */
    async error(name, args) {
      const result = await outcome(name, args);
      if (!result.isError) throw new Error(`${name} should have failed.`);
      return result.content[0].text;
    },
    /** Every page of a tool with a cursor. */
    async pages(name, args) {
      const pages = [await this.call(name, args)];
      while (pages.at(-1).next_cursor) {
        const cursor = pages.at(-1).next_cursor;
        pages.push(await this.call(name, { ...args, cursor }));
      }
      return pages;
    },
    async all(name, args) {
      return (await this.pages(name, args)).flatMap((page) => page.facts);
    },
  };
}

export const contents = ({ facts }) => facts.map((fact) => fact.content);
