import type { Login } from "../address.ts";
import { Refusal } from "./step.ts";

export type Protocol = 2 | 3;

export interface Hello {
  protocol?: Protocol;
  login?: Login;
  clientName?: string;
}

export function readHello([, version, ...options]: string[]): Hello {
  if (version === undefined) return {};
  if (version !== "2" && version !== "3")
    throw new Refusal("NOPROTO unsupported protocol version");

  const hello: Hello = { protocol: version === "2" ? 2 : 3 };
  for (let at = 0; at < options.length; ) {
    const [word = "", first, second] = options.slice(at, at + 3);
    if (/^auth$/i.test(word) && first !== undefined && second !== undefined) {
      hello.login = { user: first, password: second };
      at += 3;
    } else if (/^setname$/i.test(word) && first !== undefined) {
      hello.clientName = checkedName(first);
      at += 2;
    }
    // Redis would quote the option, which may be a misplaced password.
    else throw new Refusal("ERR Syntax error in HELLO option");
  }
  return hello;
}

export function readAuth([, user, password, ...rest]: string[]): Login {
  if (user === undefined || rest.length > 0)
    throw new Refusal("ERR wrong number of arguments for 'auth' command");
  return password === undefined
    ? { user: "", password: user }
    : { user, password };
}

export function checkedName(name: string): string {
  if (/^[!-~]{0,1024}$/.test(name)) return name;
  throw new Refusal(
    "ERR Client names cannot contain spaces, newlines or special characters.",
  );
}
