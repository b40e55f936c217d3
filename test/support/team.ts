import { SCOPES } from "../../src/identity/scopes.ts";
import { agent } from "./agent.ts";
import { json } from "./oauth.ts";
import { uniqueName } from "./server.ts";

/** Calls the REST API, as in `rest(url, key)("POST /orgs", { slug })`. */
export function rest(url, credential) {
  return (route, body = undefined) => {
    const [method, path] = route.split(" ");
    return json(
      fetch(`${url}/api${path}`, {
        method,
        headers: { authorization: `Bearer ${credential}` },
        body: body && JSON.stringify(body),
      }),
    );
  };
}

/** Tools and REST with one credential. `must` returns the body of a call that has to work. */
export function holder(url, credential) {
  const api = rest(url, credential);
  async function must(route, fields = undefined) {
    const { body } = await api(route, fields);
    if (!body.success) throw new Error(`${route}: ${body.error}`);
    return body;
  }
  return { ...agent(url, credential), api, must };
}

/** A user whose key has every scope, unless `terms` say otherwise. */
export async function person(server, terms = {}) {
  const made = await server.agent({ scopes: [...SCOPES], ...terms });
  return { ...made, ...holder(server.url, made.credential) };
}

/** An organisation with an admin, and a project that holds one fact. */
export async function newTeam(server, admin = undefined) {
  admin ??= await person(server);
  const org = uniqueName("org");
  const project = `${org}/lantern`;
  await admin.must("POST /orgs", { slug: org });
  const fact = await admin.call("fact_write", {
    project,
    content: "Team secret",
    tags: ["hush"],
  });

  const orgPath = `/orgs/${org}`;
  const projectPath = `/projects/${encodeURIComponent(project)}`;
  async function add(role, path = orgPath) {
    const joiner = await person(server);
    const { url } = await admin.must(`POST ${path}/invitations`, { role });
    await joiner.must("POST /invitations/accept", { invitation: url });
    return joiner;
  }
  return { admin, org, project, orgPath, projectPath, fact, add };
}
