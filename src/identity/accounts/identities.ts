import type { Database, Queryable } from "../../platform/database.ts";
import { AppError } from "../../platform/errors.ts";
import { newId } from "../../platform/ids.ts";
import { storable } from "../../platform/text.ts";
import { audit, type Origin, THE_SERVER } from "../audit.ts";
import { endUnaffiliatedMemberships } from "../teams/members.ts";
import { admit, lockSignUps, type SignUpRule } from "./sign-up.ts";
import { insertUser, type User } from "./users.ts";

/** What an outside provider says about a person. */
export interface Profile {
  issuer: string;
  /** The provider's own id. Names and addresses get changed and reused. */
  subject: string;
  /** Only a suggestion for the name of a new account. */
  username: string;
  verifiedEmail: string | undefined;
  githubOrgs?: string[];
}

export interface Identity {
  id: string;
  user: User;
}

function affiliationsOf(profile: Profile): string[] {
  const domain = /@([^@]+)$/.exec(profile.verifiedEmail ?? "")?.[1];
  return [
    ...(domain ? [`domain:${domain}`] : []),
    ...(profile.githubOrgs ?? []).map((login) => `github:${login}`),
  ].map((affiliation) => storable(affiliation).toLowerCase());
}

export interface Arrival {
  rule: SignUpRule;
  invitation?: string | undefined;
  /** A signed-in user who asked to connect this identity to their account. */
  linkTo?: User | undefined;
}

/** Finds or creates the account behind a profile. Never joins accounts by email. */
export function recognise(
  db: Database,
  origin: Origin,
  profile: Profile,
  { rule, invitation, linkTo }: Arrival,
): Promise<Identity> {
  return db.transaction(async (tx) => {
    const applicant = { invitation, affiliations: affiliationsOf(profile) };
    const create = () => insertWithFreeName(tx, origin, profile.username);
    const identity = await findOrCreate(
      tx,
      origin,
      profile,
      async () => linkTo ?? admit(tx, rule, applicant, create),
    );

    if (linkTo && identity.user.id !== linkTo.id) {
      throw new AppError(
        "conflict",
        "That sign-in already belongs to another account here.",
      );
    }

    await updateIdentity(tx, identity, profile);
    return identity;
  });
}

/**
 * The same for an access token of a trusted issuer. The issuer decides who has
 * an account, so no sign-up rule applies, and nobody becomes operator this way.
 */
export function recogniseBearer(
  db: Database,
  profile: Profile,
  statesEmail: boolean,
): Promise<Identity> {
  return db.transaction(async (tx) => {
    const identity = await findOrCreate(tx, THE_SERVER, profile, () =>
      insertWithFreeName(tx, THE_SERVER, profile.username),
    );
    // Access tokens often leave the address out, which does not mean it is gone.
    if (statesEmail) await updateIdentity(tx, identity, profile);
    return identity;
  });
}

async function findOrCreate(
  tx: Queryable,
  origin: Origin,
  profile: Profile,
  owner: () => Promise<User>,
): Promise<Identity> {
  const known = await findIdentity(tx, profile);
  if (known) return known;

  await lockSignUps(tx);
  return (
    (await findIdentity(tx, profile)) ??
    insertIdentity(tx, origin, await owner(), profile)
  );
}

/** Removes the sign-ins that were connected after the account was made. */
export async function unlinkAddedIdentities(
  tx: Queryable,
  origin: Origin,
  userId: string,
): Promise<void> {
  const removed = await tx.query<{ issuer: string }>`
    DELETE FROM identities i USING users u
    WHERE u.id = ${userId} AND i.user_id = u.id AND i.created_at > u.created_at
    RETURNING i.issuer`;
  for (const details of removed) {
    await audit(tx, origin, "account.unlinked", { userId, details });
  }
  await endUnaffiliatedMemberships(tx, userId);
}

export async function updateIdentity(
  tx: Queryable,
  { id, user }: Identity,
  profile: Profile,
): Promise<void> {
  const email = profile.verifiedEmail && storable(profile.verifiedEmail);
  await tx.query`
    UPDATE identities
    SET email = ${email}, affiliations = ${affiliationsOf(profile)}
    WHERE id = ${id}`;
  await endUnaffiliatedMemberships(tx, user.id);
}

async function findIdentity(
  db: Queryable,
  { issuer, subject }: Pick<Profile, "issuer" | "subject">,
): Promise<Identity | undefined> {
  const [identity] = await db.query<Identity>`
    SELECT i.id, json_build_object('id', u.id, 'name', u.name) AS user
    FROM identities i
    JOIN users u ON u.id = i.user_id
    WHERE i.issuer = ${issuer} AND i.subject = ${subject}`;
  return identity;
}

export async function linkedIssuers(
  db: Queryable,
  user: User,
): Promise<string[]> {
  const rows = await db.query<{ issuer: string }>`
    SELECT issuer FROM identities WHERE user_id = ${user.id}`;
  return rows.map(({ issuer }) => issuer);
}

async function insertIdentity(
  tx: Queryable,
  origin: Origin,
  user: User,
  { issuer, subject }: Profile,
): Promise<Identity> {
  const id = newId();
  await tx.query`
    INSERT INTO identities (id, user_id, issuer, subject, affiliations)
    VALUES (${id}, ${user.id}, ${issuer}, ${subject}, '{}')`;
  await audit(tx, origin, "account.linked", {
    userId: user.id,
    details: { issuer },
  });
  return { id, user };
}

async function insertWithFreeName(
  tx: Queryable,
  origin: Origin,
  wanted: string,
): Promise<User> {
  const base =
    wanted
      .replace(/@.*/s, "")
      .normalize("NFKD")
      .replace(/\p{M}/gu, "")
      .toLowerCase()
      .replace(/[^a-z0-9._-]+/g, "-")
      .replace(/^[._-]+|-+$/g, "")
      .slice(0, 50) || "user";

  for (let n = 1; ; n++) {
    const suffix = n < 10 ? n : Math.floor(Math.random() * 1e6);
    const user = await insertUser(
      tx,
      origin,
      n === 1 ? base : `${base}-${suffix}`,
    );
    if (user) return user;
  }
}
