import { LRUCache } from "lru-cache";
import { isId } from "../../../platform/ids.ts";
import { sha256 } from "../../../platform/secrets.ts";
import type { Hosting } from "../../hosting.ts";
import { findProxyPassword } from "../../projects.ts";
import type { Peer } from "../../proxy/listener.ts";
import { fatal, STATE } from "../wire/errors.ts";
import {
  AUTHENTICATION,
  CLIENT,
  message,
  ProtocolViolation,
  SERVER,
  textAt,
} from "../wire/messages.ts";
import { readMessage } from "../wire/reading.ts";
import {
  challenge,
  deriveKeys,
  MECHANISM,
  type ScramKeys,
  unmatchableKeys,
} from "../wire/scram.ts";

const LONGEST_ANSWER = 1_024;

export interface SignedIn {
  projectId: string;
  passwordId: string;
}

/** Checks a project's proxy password. An unknown project fails like a wrong password. */
export function createSignIn(
  hosting: Pick<Hosting, "db" | "sealer">,
): (peer: Peer, user: string) => Promise<SignedIn> {
  const derived = new LRUCache<string, ScramKeys>({ max: 1_000 });

  async function keysFor(
    projectId: string,
  ): Promise<{ keys: ScramKeys; passwordId: string }> {
    // The password is random, so the salt has nothing to do but look the same for every user.
    const salt = sha256(projectId).subarray(0, 16);
    const known = isId(projectId)
      ? await findProxyPassword(hosting, projectId)
      : undefined;
    if (!known) return { keys: unmatchableKeys(salt), passwordId: "" };

    const { password, passwordId } = known;
    const keys = derived.get(passwordId) ?? (await deriveKeys(password, salt));
    derived.set(passwordId, keys);
    return { keys, passwordId };
  }

  return async ({ socket, reader }, user) => {
    async function ask(
      ...question: (Buffer | string | number)[]
    ): Promise<Buffer> {
      socket.write(message(SERVER.authentication, ...question));
      const { type, body } = await readMessage(reader, LONGEST_ANSWER);
      if (type !== CLIENT.password)
        throw new ProtocolViolation("expected SASL response");
      return body;
    }

    const first = await ask(AUTHENTICATION.sasl, MECHANISM, "");
    if (textAt(first, 0) !== MECHANISM)
      throw new ProtocolViolation(
        "client selected an invalid SASL authentication mechanism",
      );

    const projectId = user.toLowerCase();
    const { keys, passwordId } = await keysFor(projectId);
    const { text, check } = challenge(
      keys,
      first.toString("latin1", MECHANISM.length + 5),
    );
    const final = await ask(AUTHENTICATION.saslContinue, Buffer.from(text));

    const signature = check(final.toString("latin1"));
    if (!signature) {
      throw fatal(
        STATE.wrongPassword,
        `password authentication failed for user "${user}"`,
        "The user is the project's id, and the password is its proxy password.",
      );
    }
    socket.write(
      Buffer.concat([
        message(
          SERVER.authentication,
          AUTHENTICATION.saslFinal,
          Buffer.from(signature),
        ),
        message(SERVER.authentication, AUTHENTICATION.ok),
      ]),
    );
    return { projectId, passwordId };
  };
}
