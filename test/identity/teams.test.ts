import { describe, expect, test } from "bun:test";
import { contents } from "../support/agent.ts";
import { CHROMIUM, newTab } from "../support/browser.ts";
import { formBrowser, json, PASSWORD } from "../support/oauth.ts";
import { fileServer, uniqueName } from "../support/server.ts";
import { newTeam, person } from "../support/team.ts";
import { times } from "../support/wait.ts";

const server = await fileServer({ SIGNUP: "invite" });
const accept = async (who, invitation) =>
  (await who.api("POST /invitations/accept", { invitation })).status;
const rolesOf = async (who) =>
  Object.fromEntries(
    (await who.call("project_list")).projects.map(({ slug, role }) => [
      slug,
      role,
    ]),
  );

describe("invitations", () => {
  test("a link admits one person, even when several try at once, and its id admits nobody", async () => {
    const { admin, orgPath } = await newTeam(server);
    const { id, url } = await admin.must(`POST ${orgPath}/invitations`);
    const people = await times(3, () => person(server));

    expect(await accept(people[0], id)).toBe(404);
    expect((await times(3, (n) => accept(people[n], url))).sort()).toEqual([
      200, 404, 404,
    ]);
  });

  test("a named one gives nothing until that person accepts, and nobody else can use it", async () => {
    const { admin, org, orgPath } = await newTeam(server);
    const [ada, eve] = await times(2, () => person(server));
    const { id, url } = await admin.must(`POST ${orgPath}/invitations`, {
      user: ada.user,
      role: "viewer",
    });

    expect(await rolesOf(ada)).toEqual({});
    expect((await ada.must("GET /invitations")).received).toMatchObject([
      { id, org },
    ]);
    expect(await accept(eve, url)).toBe(404);
    expect(
      (
        await formBrowser(server.url).signUp(
          uniqueName(),
          url.replace("/join", "/auth/signup"),
        )
      ).status,
    ).toBe(403);
    expect(await accept(ada, id)).toBe(200);
    expect(await rolesOf(ada)).toEqual({ lantern: "viewer" });
  });

  test("one ends when it expires, is withdrawn, or its sender stops being an admin", async () => {
    const { admin, orgPath, add } = await newTeam(server);
    const sender = await add("admin");
    const [expired, withdrawn] = await times(2, () =>
      admin.must(`POST ${orgPath}/invitations`),
    );
    const orphaned = await sender.must(`POST ${orgPath}/invitations`, {
      role: "admin",
    });

    await server.db
      .query`UPDATE invitations SET expires_at = now() WHERE id = ${expired.id}`;
    await admin.must(`DELETE /invitations/${withdrawn.id}`);
    await admin.must(`PUT ${orgPath}/members/${sender.user}`, {
      role: "member",
    });

    const eve = await person(server);
    for (const { url } of [expired, withdrawn, orphaned])
      expect(await accept(eve, url)).toBe(404);
  });

  test("a member cannot use one up, or be sent one", async () => {
    const { admin, orgPath, add } = await newTeam(server);
    const viewer = await add("viewer");
    const { url } = await admin.must(`POST ${orgPath}/invitations`, {
      role: "admin",
    });

    expect(await accept(viewer, url)).toBe(409);
    expect(
      (await admin.api(`POST ${orgPath}/invitations`, { user: viewer.user }))
        .status,
    ).toBe(409);
    expect(await accept(await person(server), url)).toBe(200);
  });

  test("a link makes one account on a closed server", async () => {
    const { admin, orgPath } = await newTeam(server);
    const { url } = await admin.must(`POST ${orgPath}/invitations`);
    const pages = await times(3, () => formBrowser(server.url).visit(url));
    const answers = await times(3, (n) =>
      pages[n].submit("/auth/signup", {
        username: uniqueName(),
        password: PASSWORD,
      }),
    );

    expect(answers.map(({ status }) => status).sort()).toEqual([303, 403, 403]);
  });

  test.skipIf(!CHROMIUM)(
    "a newcomer signs up and joins in Chromium",
    async () => {
      const { admin, orgPath, project } = await newTeam(server);
      await using tab = await newTab();

      await tab.page.goto(
        (await admin.must(`POST ${orgPath}/invitations`)).url,
      );
      await tab.page.getByLabel("Username").fill(uniqueName());
      await tab.page.getByLabel("Password").fill(PASSWORD);
      await tab.page.keyboard.press("Enter");
      await tab.page.getByRole("button", { name: "Accept" }).click();

      expect(await tab.page.locator(".tiles").innerText()).toContain(project);
      expect(tab.problems).toEqual([]);
    },
  );
});

describe("roles", () => {
  test("a project role replaces the organisation's, up or down, until it is removed", async () => {
    const { admin, org, project, projectPath, add } = await newTeam(server);
    await admin.call("project_ensure", { slug: `${org}/other` });
    const [raised, lowered] = [await add("viewer"), await add("member")];
    await admin.must(`PUT ${projectPath}/members/${raised.user}`, {
      role: "member",
    });
    await admin.must(`PUT ${projectPath}/members/${lowered.user}`, {
      role: "viewer",
    });

    expect(await rolesOf(raised)).toEqual({
      lantern: "member",
      other: "viewer",
    });
    await raised.call("fact_write", { project, content: "Allowed" });
    expect(
      await raised.error("fact_write", {
        project: `${org}/new`,
        content: "No",
      }),
    ).toContain("cannot create");
    expect(
      await lowered.error("fact_write", { project, content: "No" }),
    ).toContain("You are a viewer");
    expect(
      (await lowered.api(`DELETE ${projectPath}/members/${lowered.user}`))
        .status,
    ).toBe(403);

    await admin.must(`DELETE ${projectPath}/members/${lowered.user}`);
    expect(await rolesOf(lowered)).toEqual({
      lantern: "member",
      other: "member",
    });
  });

  test("an admin of one project sees nothing else, and cannot take it away or demote its owners", async () => {
    const { admin, org, orgPath, projectPath, add } = await newTeam(server);
    await admin.call("project_ensure", { slug: `${org}/other` });
    const guest = await add("admin", projectPath);

    expect(await rolesOf(guest)).toEqual({ lantern: "admin" });
    expect((await guest.api(`GET ${orgPath}/members`)).status).toBe(404);
    expect(
      (await guest.api(`PATCH ${projectPath}`, { org: guest.user })).status,
    ).toBe(404);
    expect(
      (
        await guest.api(`PUT ${projectPath}/members/${admin.user}`, {
          role: "viewer",
        })
      ).status,
    ).toBe(409);
  });

  test("removal takes project roles with it", async () => {
    const { admin, orgPath, projectPath, add } = await newTeam(server);
    const member = await add("member");
    await admin.must(`PUT ${projectPath}/members/${member.user}`, {
      role: "admin",
    });
    await admin.must(`DELETE ${orgPath}/members/${member.user}`);

    expect(await rolesOf(member)).toEqual({});
  });

  test("the last admin stays, even when two remove each other at once", async () => {
    const { admin, orgPath, add } = await newTeam(server);
    const self = `${orgPath}/members/${admin.user}`;
    expect((await admin.api(`DELETE ${self}`)).status).toBe(409);
    expect((await admin.api(`PUT ${self}`, { role: "member" })).status).toBe(
      409,
    );

    const rival = await add("admin");
    const answers = await Promise.all([
      rival.api(`DELETE ${self}`),
      admin.api(`DELETE ${orgPath}/members/${rival.user}`),
    ]);
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 404]);
  });

  test("nobody can be put out of their own organisation", async () => {
    const { admin, add } = await newTeam(server);
    const guest = await add("admin", `/orgs/${admin.user}`);

    expect(
      (await guest.api(`DELETE /orgs/${admin.user}/members/${admin.user}`))
        .status,
    ).toBe(409);
  });

  test("tools/list and whoami follow the role of a credential limited to one project", async () => {
    const { admin, orgPath, project, add } = await newTeam(server);
    const viewer = await add("viewer");
    const bound = await server.agent({ user: viewer.user, project });
    const shown = async (who) =>
      (await json(who.rpc("tools/list"))).body.result.tools.map(
        ({ name }) => name,
      );
    const readOnly = await shown(
      await server.agent({ scopes: ["facts:read"] }),
    );

    expect(await shown(viewer)).toContain("fact_write");
    expect(await shown(bound)).toEqual(readOnly);
    expect(await bound.call("whoami")).toMatchObject({
      project,
      role: "viewer",
      scopes: ["facts:read"],
    });

    await admin.must(`PUT ${orgPath}/members/${viewer.user}`, {
      role: "member",
    });
    expect(await shown(bound)).toContain("fact_write");
    expect(await bound.call("whoami")).toMatchObject({
      role: "member",
      scopes: ["facts:read", "facts:write"],
    });

    await admin.must(`DELETE ${orgPath}/members/${viewer.user}`);
    expect(await shown(bound)).toEqual(readOnly);
  });
});

describe("names", () => {
  test("after lantern is renamed to beacon, both names reach the same facts", async () => {
    const ada = await person(server);
    await ada.call("fact_write", { project: "lantern", content: "Before" });
    await ada.must("PATCH /projects/lantern", { slug: "beacon" });
    await ada.call("fact_write", { project: "lantern", content: "After" });

    for (const project of ["lantern", "beacon"]) {
      expect(contents(await ada.call("fact_list", { project })).sort()).toEqual(
        ["After", "Before"],
      );
    }
    expect(await rolesOf(ada)).toEqual({ beacon: "admin" });
  });

  test("an old name can be taken back, but not by another project", async () => {
    const ada = await person(server);
    await times(2, (n) =>
      ada.call("project_ensure", { slug: ["lantern", "other"][n] }),
    );
    await ada.must("PATCH /projects/lantern", { slug: "beacon" });

    for (const slug of ["lantern", "beacon"]) {
      expect((await ada.api("PATCH /projects/other", { slug })).status).toBe(
        409,
      );
    }
    expect(
      (await ada.must("PATCH /projects/beacon", { slug: "lantern" })).slug,
    ).toBe("lantern");
  });

  test("a transfer keeps old names and keys working, and leaves the old team behind", async () => {
    const { admin, project, projectPath, add } = await newTeam(server);
    const leftBehind = [await add("member"), await add("member", projectPath)];
    const bound = await person(server, { user: admin.user, project });
    const other = await newTeam(server);
    await accept(
      admin,
      (await other.admin.must(`POST ${other.orgPath}/invitations`)).url,
    );

    expect(
      (await admin.api(`PATCH ${projectPath}`, { org: other.org, slug: "x" }))
        .status,
    ).toBe(403);
    expect(
      (await bound.api(`PATCH ${projectPath}`, { org: admin.user })).status,
    ).toBe(404);
    await admin.must(`PATCH ${projectPath}`, { org: admin.user });

    expect(contents(await bound.call("fact_list", { project }))).toEqual([
      "Team secret",
    ]);
    for (const who of leftBehind)
      expect(await who.error("fact_list", { project })).toContain("No project");
  });

  test("a bare slug is the only match, else one's own, else an error that lists them", async () => {
    const { admin, project } = await newTeam(server);
    const bare = { project: "lantern" };
    expect(contents(await admin.call("fact_list", bare))).toEqual([
      "Team secret",
    ]);

    const second = await newTeam(server, admin);
    const error = await admin.error("fact_write", {
      ...bare,
      content: "Where?",
    });
    expect(error).toContain(project);
    expect(error).toContain(second.project);

    await admin.call("fact_write", {
      project: `${admin.user}/lantern`,
      content: "Mine",
    });
    expect(contents(await admin.call("fact_list", bare))).toEqual(["Mine"]);
  });
});
