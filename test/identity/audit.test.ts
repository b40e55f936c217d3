import { expect, test } from "bun:test";
import {
  allowClient,
  formBrowser,
  PASSWORD,
  postForm,
  signedInBrowser,
} from "../support/oauth.ts";
import { fileServer } from "../support/server.ts";
import { newTeam, person } from "../support/team.ts";

const server = await fileServer();
const operator = await person(server, {
  user: (await signedInBrowser(server.url)).user,
});
const actions = ({ events }) => events.map(({ action }) => action).reverse();

test("sign-ins, grants and keys are recorded without secrets, for their user and the operator", async () => {
  const browser = await signedInBrowser(server.url);
  await formBrowser(server.url).signIn(browser.user, "a wrong guess");
  const client = await allowClient(server.url, browser);
  await postForm(`${server.url}/oauth2/revoke`, {
    client_id: client.client_id,
    token: client.access_token,
  });
  const ada = await person(server, { user: browser.user });
  const key = await ada.must("POST /apikeys");
  await ada.must(`DELETE /apikeys/${key.id}`);
  const log = await ada.must("GET /audit");

  expect(actions(log)).toEqual([
    "account.created",
    "sign_in.succeeded",
    "sign_in.failed",
    "authorization.granted",
    "authorization.revoked",
    "api_key.created",
    "api_key.created",
    "api_key.revoked",
  ]);
  expect(log.events[0]).toMatchObject({
    actor: ada.user,
    address: expect.stringMatching(/^(127\.0\.0\.1|::1)$/),
  });
  expect(log.events[1].details).toMatchObject({
    id: key.id,
    made_with: ada.keyId,
  });
  for (const secret of [
    PASSWORD,
    "a wrong guess",
    key.api_key,
    client.refresh_token,
  ]) {
    expect(JSON.stringify(log)).not.toContain(secret);
  }
  expect((await operator.must("GET /audit")).events).toContainEqual(
    log.events[0],
  );
});

test("membership is recorded for the organisation's admins, in pages", async () => {
  const { admin, org, orgPath, projectPath, add } = await newTeam(server);
  const member = await add("member");
  await admin.must(`PUT ${orgPath}/members/${member.user}`, { role: "viewer" });
  await admin.must(`PATCH ${projectPath}`, { slug: "beacon" });
  await admin.must(`DELETE ${orgPath}/members/${member.user}`);

  const newest = await admin.must(`GET /audit?org=${org}&limit=4`);
  const oldest = await admin.must(
    `GET /audit?org=${org}&cursor=${newest.next_cursor}`,
  );
  expect([...actions(oldest), ...actions(newest)]).toEqual([
    "org.created",
    "member.joined",
    "invitation.created",
    "member.joined",
    "member.role_changed",
    "project.renamed",
    "member.removed",
  ]);

  const [removal] = (await member.must("GET /audit")).events;
  expect(removal).toMatchObject({
    action: "member.removed",
    actor: admin.user,
  });
  expect(removal).not.toHaveProperty("address");
});
