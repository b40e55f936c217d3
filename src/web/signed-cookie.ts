import { jwt } from "@elysiajs/jwt";
import type { z } from "zod";
import type { Site } from "../platform/site.ts";

type Claims = Record<string, string | undefined>;

export interface SignedCookie<Value> {
  /** Nothing if the cookie is absent, expired or altered. */
  read(request: Request): Promise<Value | undefined>;
  /** Each returns the value of a `Set-Cookie` header. */
  write(value: Value): Promise<string>;
  clear(): string;
}

export function signedCookie<Value extends Claims>(
  { site, secret }: { site: Site; secret: string },
  purpose: string,
  seconds: number,
  schema: z.ZodType<Value>,
): SignedCookie<Value> {
  const signer = jwt({ secret: `${secret} ${purpose}`, exp: `${seconds}s` })
    .decorator.jwt;

  // Cookies ignore ports, so two local servers need different names.
  const { protocol, port } = new URL(site.url);
  const isSecure = protocol === "https:";
  const name = `${isSecure ? "__Host-" : ""}starlogz${port}-${purpose}`;
  const header = (value: string, maxAge: number): string =>
    `${name}=${value}; Path=/; Max-Age=${maxAge}; HttpOnly; SameSite=Lax${isSecure ? "; Secure" : ""}`;

  return {
    async read(request) {
      const cookie = (request.headers.get("cookie") ?? "")
        .split(/; */)
        .find((pair) => pair.startsWith(`${name}=`))
        ?.slice(name.length + 1);
      return schema.safeParse(await signer.verify(cookie)).data;
    },
    write: async (value) => header(await signer.sign(value as never), seconds),
    clear: () => header("", 0),
  };
}
