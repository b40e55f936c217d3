import { type AnyElysia, Elysia } from "elysia";
import type { Logger } from "../platform/log.ts";
import type { Site } from "../platform/site.ts";
import {
  type AccountOptions,
  showSignIn,
  showSignUp,
  submitSignIn,
  submitSignOut,
  submitSignUp,
} from "./accounts.ts";
import { serveLogo, serveStyle } from "./assets.ts";
import { showHome } from "./home.ts";
import { asPage } from "./page.ts";

export interface WebOptions extends AccountOptions {
  site: Site;
  log: Logger;
}

export function webRoutes(options: WebOptions): AnyElysia {
  const page = asPage(options);
  const form = { parse: "none" } as const;

  return new Elysia()
    .get("/", page(showHome))
    .get("/auth/signin", page(showSignIn))
    .post("/auth/signin", page(submitSignIn), form)
    .get("/auth/signup", page(showSignUp))
    .post("/auth/signup", page(submitSignUp), form)
    .post("/auth/signout", page(submitSignOut), form)
    .get("/assets/style.css", ({ request }) => serveStyle(request))
    .get("/assets/logo.svg", ({ request }) => serveLogo(request));
}
