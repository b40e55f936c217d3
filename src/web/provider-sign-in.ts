import { z } from "zod";
import { recognise } from "../identity/accounts/identities.ts";
import type { Provider } from "../identity/providers/provider.ts";
import { AppError } from "../platform/errors.ts";
import { queryOf, redirect } from "../platform/http.ts";
import { newSecret, sameSecret } from "../platform/secrets.ts";
import type { Site } from "../platform/site.ts";
import { quote } from "../platform/text.ts";
import { type AccountOptions, askToSignIn, carriedIn } from "./accounts.ts";
import { signedCookie } from "./signed-cookie.ts";

const TRIP_SECONDS = 15 * 60;
/** Browsers drop a cookie over 4 KB, and `next` is most of this one. */
const LONGEST_NEXT = 2_400;

const tripSchema = z.object({
  state: z.string(),
  verifier: z.string(),
  nonce: z.string(),
  next: z.string(),
  invitation: z.string().optional(),
  /** The id of a signed-in user who is adding this provider to their account. */
  linkTo: z.string().optional(),
});

export interface ProviderOptions extends AccountOptions {
  site: Site;
  cookieSecret: string;
}

type Handler = (
  options: ProviderOptions,
  request: Request,
) => Promise<Response>;

/** The trip lives in a cookie, so it can start on one server and end on another. */
export function providerHandlers(
  { site, cookieSecret: secret }: ProviderOptions,
  provider: Provider,
): { start: Handler; callback: Handler } {
  const cookie = signedCookie(
    { site, secret },
    provider.id,
    TRIP_SECONDS,
    tripSchema,
  );
  const callbackUrl = `${site.url}/auth/${provider.id}/callback`;

  return {
    async start({ visitors }, request) {
      const { visitor, form } = await visitors.readForm(request);
      const trip = {
        state: newSecret(),
        verifier: newSecret(),
        nonce: newSecret(),
        ...carriedIn(form),
        linkTo: form.has("link") ? visitor.user?.id : undefined,
      };
      if (trip.next.length > LONGEST_NEXT) {
        throw new AppError(
          "bad_request",
          `The application's request is over the limit of ${LONGEST_NEXT} characters. Sign in at ${site.url} first, then connect it again.`,
        );
      }
      return redirect(await provider.signInUrl(trip, callbackUrl), {
        "set-cookie": await cookie.write(trip),
      });
    },

    async callback(options, request) {
      const answer = queryOf(request);
      const trip = await cookie.read(request);
      if (!trip || !sameSecret(answer.get("state") ?? "", trip.state)) {
        throw new AppError(
          "forbidden",
          "This sign-in has expired, or was started in another browser. Start again.",
        );
      }

      const { db, visitors, signUpRule: rule } = options;
      const { next, invitation } = trip;
      const { address } = options.exchangeOf(request);
      const visitor = await visitors.identify(request);
      const linkTo =
        trip.linkTo === visitor.user?.id ? visitor.user : undefined;

      try {
        assertNoError(provider, answer);
        const { profile, remember } = await provider.finish(
          trip,
          callbackUrl,
          answer,
        );
        const identity = await recognise(db, { address }, profile, {
          rule,
          invitation,
          linkTo,
        });
        await remember?.(identity);

        const how = { method: provider.id, address };
        const response = redirect(
          next,
          await visitors.signIn(visitor, identity.user, how),
        );
        response.headers.append("set-cookie", cookie.clear());
        return response;
      } catch (problem) {
        if (!(problem instanceof AppError) || linkTo) throw problem;
        return askToSignIn(options, { visitor, next, invitation, problem });
      }
    },
  };
}

function assertNoError({ label }: Provider, answer: URLSearchParams): void {
  const error = answer.get("error");
  if (!error) return;
  throw new AppError(
    "forbidden",
    error === "access_denied"
      ? `The sign-in was cancelled or refused at ${label}.`
      : `${label} answered ${quote(error)}. Tell the server's operator.`,
  );
}
