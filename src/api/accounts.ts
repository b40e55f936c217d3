import { z } from "zod";
import { slugOfNewProject } from "../facts/operations/project-lifecycle.ts";
import { checkPassword } from "../identity/accounts/passwords.ts";
import { signUpWithPassword } from "../identity/accounts/sign-up.ts";
import { assertActive } from "../identity/accounts/users.ts";
import { audit } from "../identity/audit.ts";
import { createApiKey } from "../identity/credentials/api-keys.ts";
import { browserCaller } from "../identity/credentials/browser-sessions.ts";
import { listProjects } from "../identity/project-access.ts";
import { ensureProject } from "../identity/projects.ts";
import { everydayScopes, offeredScopes } from "../identity/scopes.ts";
import { AppError } from "../platform/errors.ts";
import { displayName } from "../platform/fields.ts";
import { type AccountServices, publicEndpoint } from "./endpoint.ts";

/** Every login makes keys, so they must not pile up. */
const LOGIN_KEY_MS = 30 * 86_400_000;
const MAX_PROJECT_KEYS = 50;

const credentials = {
  email: z
    .string()
    .describe(
      "It becomes the account's name. A plain name works too. No mail is sent.",
    ),
  password: z.string(),
};
const accountKey = z
  .string()
  .describe(
    "A new key for the whole account, with every scope. Shown only now.",
  );

function assertHasPasswords({ hasPasswords }: AccountServices): void {
  if (!hasPasswords)
    throw new AppError(
      "forbidden",
      "Passwords are switched off on this server.",
    );
}

export const signUp = publicEndpoint({
  name: "signup",
  title: "Create an account",
  description:
    "Create an account and its first project, if the server's SIGNUP rule allows it.",
  route: "POST /signup",
  effect: "adds",
  input: z.object({
    ...credentials,
    project_name: displayName.default("My Project"),
    invitation: z
      .string()
      .optional()
      .describe("The link, if sign-up is by invitation."),
  }),
  output: z.object({
    api_key: accountKey,
    project_id: z.string(),
    slug: z.string(),
  }),
  async run(
    services,
    address,
    { email: name, password, project_name, invitation: link },
  ) {
    const { db, signUpRule, throttles } = services;
    assertHasPasswords(services);
    throttles.signUp(address);

    const slug = slugOfNewProject(project_name);
    const invitation = link?.replace(/^.*invitation=/, "");
    const user = await signUpWithPassword(db, { address }, signUpRule, {
      name,
      password,
      invitation,
    });
    const caller = browserCaller(user);
    const first = { organisation: user.name, slug };
    const { project } = await ensureProject(db, caller, first, project_name);

    const terms = {
      userId: user.id,
      name: "Sign-up",
      scopes: offeredScopes(services.hasDatabases),
      projectId: null,
    };
    const { secret } = await createApiKey(db, { caller, address }, terms);
    return { api_key: secret, project_id: project.id, slug: project.slug };
  },
});

export const logIn = publicEndpoint({
  name: "login",
  title: "Log in",
  description: `Trade a password for new API keys that last 30 days: one for the account, and one for each of its first ${MAX_PROJECT_KEYS} projects.`,
  route: "POST /login",
  effect: "changes",
  input: z.object(credentials),
  output: z.object({
    api_key: accountKey,
    projects: z.array(
      z.object({
        project_id: z.string(),
        slug: z.string(),
        name: z.string(),
        api_key: z.string().optional(),
      }),
    ),
  }),
  async run(services, address, { email, password }) {
    const { db, throttles, hasDatabases } = services;
    assertHasPasswords(services);
    const user = await throttles.guess(email, address, () =>
      checkPassword(db, { address }, email, password),
    );
    await assertActive(db, user);

    const origin = { caller: browserCaller(user), address };
    await audit(db, origin, "sign_in.succeeded", {
      userId: user.id,
      details: { method: "api" },
    });
    async function newKey(projectId: string | null): Promise<string> {
      const { secret } = await createApiKey(db, origin, {
        userId: user.id,
        name: "Login",
        scopes: projectId
          ? everydayScopes(hasDatabases)
          : offeredScopes(hasDatabases),
        projectId,
        expiresAt: new Date(Date.now() + LOGIN_KEY_MS),
      });
      return secret;
    }

    const projects = [];
    for (const [n, { id, slug, name }] of (
      await listProjects(db, origin.caller)
    ).entries()) {
      projects.push({
        project_id: id,
        slug,
        name,
        api_key: n < MAX_PROJECT_KEYS ? await newKey(id) : undefined,
      });
    }
    return { api_key: await newKey(null), projects };
  },
});
