import { afterAll, expect, test } from "bun:test";
import { agent } from "../support/agent.ts";
import { githubStandIn } from "../support/github.ts";
import {
  allowClient,
  flow,
  formBrowser,
  postForm,
  REFRESHING,
  refresh,
  register,
  signedInBrowser,
} from "../support/oauth.ts";
import { fileServer } from "../support/server.ts";
import { holder, newTeam, person } from "../support/team.ts";
import { times } from "../support/wait.ts";

const github = githubStandIn();
afterAll(github.stop);
const server = await fileServer(github.settings);
const sibling = await server.sibling();
afterAll(sibling.stop);

const either = (n) => (n % 2 ? sibling.url : server.url);
const onBoth = (credential) =>
  times(2, (n) => agent(either(n), credential).status());
const browser = await signedInBrowser(server.url);

test.each([0, 1])(
  "each step of a flow can land on the other server, starting on %d",
  async (first) => {
    let step = first;
    const next = () => either(step++);
    const visitor = formBrowser(server.url);

    const { client_id } = (await register(next(), REFRESHING)).body;
    const request = flow(either(first), client_id);
    const signIn = await visitor.visit(next() + request.path);
    const start = `${next()}/auth/github/start`;
    const back = await github.leave(
      { submit: () => signIn.submit(start) },
      github.account(),
    );
    const { location } = await visitor.visit(back.replace(server.url, next()));
    const consent = await visitor.visit(next() + location);
    const allowed = await consent.submit(`${next()}/oauth2/consent`, {
      decision: "allow",
    });
    expect(next()).toBe(either(first));
    const { body } = await request.exchange(
      new URL(allowed.location).searchParams.get("code"),
    );
    const renewed = await refresh(next(), { client_id, ...body });

    expect(await onBoth(body.access_token)).toEqual([200, 200]);
    expect(await onBoth(renewed.body.access_token)).toEqual([200, 200]);
  },
);

test("twenty concurrent refreshes leave the client signed in", async () => {
  const client = await allowClient(server.url, browser);
  const answers = await times(20, (n) => refresh(either(n), client));

  for (const { body } of answers) {
    expect(body.refresh_token).toBe(answers[0].body.refresh_token);
    expect(await onBoth(body.access_token)).toEqual([200, 200]);
  }
  await server.db
    .query`UPDATE refresh_tokens SET rotated_at = rotated_at - interval '1 hour'`;
  expect(
    (await refresh(sibling.url, { ...client, ...answers[0].body })).status,
  ).toBe(200);
});

test("a code works once", async () => {
  const { client_id } = (await register(server.url)).body;
  const request = flow(server.url, client_id);
  const { code } = await request.allow(browser);
  const fields = {
    grant_type: "authorization_code",
    client_id,
    code,
    code_verifier: request.verifier,
  };
  const answers = await times(10, (n) =>
    postForm(`${either(n)}/oauth2/token`, fields),
  );

  expect(answers.map(({ status }) => status).sort()).toEqual([
    200,
    ...Array(9).fill(400),
  ]);
});

test("a removal holds on both at once, and a revocation within a second", async () => {
  const { admin, orgPath, project, add } = await newTeam(server);
  const member = await add("member");
  const client = await allowClient(server.url, browser);
  const key = await person(server);
  const statuses = async () => [
    await onBoth(client.access_token),
    await onBoth(key.credential),
  ];
  const far = agent(sibling.url, member.credential);
  expect((await statuses()).flat()).toEqual([200, 200, 200, 200]);
  await far.call("fact_list", { project });

  await admin.must(`DELETE ${orgPath}/members/${member.user}`);
  expect(await member.error("fact_list", { project })).toContain("No project");
  expect(await far.error("fact_list", { project })).toContain("No project");

  await postForm(`${server.url}/oauth2/revoke`, {
    client_id: client.client_id,
    token: client.refresh_token,
  });
  await key.must(`DELETE /apikeys/${key.keyId}`);
  expect((await statuses()).map(([here]) => here)).toEqual([401, 401]);
  await Bun.sleep(1_000);
  expect((await statuses()).flat()).toEqual([401, 401, 401, 401]);
});

test("a revoked key cannot make a successor on the server that has not noticed yet", async () => {
  const key = await person(server);
  const far = holder(sibling.url, key.credential);
  await far.must("GET /whoami");
  await key.must(`DELETE /apikeys/${key.keyId}`);

  expect((await far.api("POST /apikeys")).status).toBe(401);
});
