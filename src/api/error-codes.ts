import { z } from "zod";
import { publicEndpoint } from "./endpoint.ts";

export const ENVELOPE_CODES = {
  ok: { status: 200, description: "It worked." },
  created: { status: 201, description: "It worked, and made something." },
  bad_request: {
    status: 400,
    description:
      "The input is wrong. A body over the limit has the status 413, one that comes too slowly 408.",
  },
  auth_required: { status: 401, description: "No credential was sent." },
  unauthorized: {
    status: 401,
    description: "The credential or the password is not valid.",
  },
  forbidden: {
    status: 403,
    description: "The scopes or the role do not allow it.",
  },
  not_found: {
    status: 404,
    description: "It does not exist, or is not yours to see.",
  },
  conflict: { status: 409, description: "It contradicts what is stored." },
  rate_limited: {
    status: 429,
    description: "Too many requests. See Retry-After.",
  },
  internal_error: {
    status: 500,
    description:
      "A fault on the server. While the database is away, the status is 503.",
  },
};

export const listErrorCodes = publicEndpoint({
  name: "errors",
  title: "List the codes",
  description: "List the envelope's codes and their HTTP statuses.",
  route: "GET /errors",
  effect: "reads",
  input: z.object({}),
  output: z.object({
    codes: z.record(
      z.string(),
      z.object({ status: z.int(), description: z.string() }),
    ),
  }),
  run: async () => ({ codes: ENVELOPE_CODES }),
});
