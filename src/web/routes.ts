import { type AnyElysia, Elysia } from "elysia";
import type { Logger } from "../platform/log.ts";
import { showAccount } from "./account-page.ts";
import {
  showNewPassword,
  showSignIn,
  showSignUp,
  submitNewPassword,
  submitSignIn,
  submitSignOut,
  submitSignUp,
} from "./accounts.ts";
import { createAssets } from "./assets.ts";
import { DASHBOARD_PATHS, showDashboard } from "./dashboard-page.ts";
import { type JoiningOptions, showInvitation, submitJoin } from "./joining.ts";
import { asPage } from "./page.ts";
import { type ProviderOptions, providerHandlers } from "./provider-sign-in.ts";

export interface WebOptions extends JoiningOptions, ProviderOptions {
  log: Logger;
  hasDatabases: boolean;
}

export function webRoutes(options: WebOptions): AnyElysia {
  const page = asPage(options);
  const form = { parse: "none" } as const;

  const app = new Elysia()
    .get("/account", page(showAccount))
    .get("/auth/signin", page(showSignIn))
    .post("/auth/signin", page(submitSignIn), form)
    .get("/auth/signup", page(showSignUp))
    .post("/auth/signup", page(submitSignUp), form)
    .post("/auth/signout", page(submitSignOut), form)
    .get("/auth/password", page(showNewPassword))
    .post("/auth/password", page(submitNewPassword), form)
    .get("/join", page(showInvitation))
    .post("/join", page(submitJoin), form);

  for (const path of DASHBOARD_PATHS) app.get(path, page(showDashboard));
  for (const [name, serve] of Object.entries(
    createAssets(options.hasDatabases),
  )) {
    app.get(`/assets/${name}`, ({ request }) => serve(request));
  }
  for (const provider of options.providers) {
    const { start, callback } = providerHandlers(options, provider);
    app.post(`/auth/${provider.id}/start`, page(start), form);
    app.get(`/auth/${provider.id}/callback`, page(callback));
  }
  return app;
}
