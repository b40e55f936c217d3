-- Outside accounts ---------------------------------------------------------------

CREATE TABLE identities (
  id           uuid PRIMARY KEY,
  user_id      uuid NOT NULL REFERENCES users,
  -- The provider's URL, and its own unchanging id for the person.
  issuer       text NOT NULL,
  subject      text NOT NULL,
  -- Only ever an address that the provider has verified.
  email        text,
  -- What the provider vouches for: 'domain:example.com', 'github:acme'.
  affiliations text[] NOT NULL,
  created_at   timestamptz NOT NULL DEFAULT now(),
  UNIQUE (issuer, subject)
);

CREATE INDEX identities_user ON identities (user_id);

-- GitHub's tokens, encrypted with TOKEN_ENCRYPTION_KEY.
CREATE TABLE grants (
  identity_id   uuid PRIMARY KEY REFERENCES identities ON DELETE CASCADE,
  sealed_tokens bytea NOT NULL,
  checked_at    timestamptz NOT NULL DEFAULT now()
);

-- Tokens -------------------------------------------------------------------------

CREATE TABLE refresh_tokens (
  secret_hash      bytea PRIMARY KEY,
  authorization_id uuid NOT NULL REFERENCES authorizations ON DELETE CASCADE,
  expires_at       timestamptz NOT NULL,
  rotated_at       timestamptz,
  -- With the token itself, gives its successor. Cleared after the grace period.
  successor_salt   text
);

CREATE INDEX refresh_tokens_authorization ON refresh_tokens (authorization_id);

-- Tokens that others signed and that must not be accepted again: client
-- assertions that were used, and outside access tokens that were logged out.
CREATE TABLE spent_tokens (
  token_hash bytea PRIMARY KEY,
  expires_at timestamptz NOT NULL
);

-- Teams --------------------------------------------------------------------------

ALTER TABLE organisations
  -- People with one of these affiliations may join without an invitation.
  ADD open_to   text[] NOT NULL DEFAULT '{}',
  ADD join_role text NOT NULL DEFAULT 'member'
    CHECK (join_role IN ('member', 'viewer'));

ALTER TABLE memberships
  -- The affiliation that let them in. The membership ends with it.
  ADD joined_through text;

CREATE INDEX memberships_organisation ON memberships (organisation_id);

-- People whom an admin removed, or who left after an admin had restricted them.
-- They come back by invitation only.
CREATE TABLE removed_members (
  organisation_id uuid NOT NULL REFERENCES organisations,
  user_id         uuid NOT NULL REFERENCES users,
  PRIMARY KEY (organisation_id, user_id)
);

-- Replaces a member's role in one project, or lets an outsider into it.
CREATE TABLE project_roles (
  user_id    uuid NOT NULL REFERENCES users,
  project_id uuid NOT NULL REFERENCES projects,
  role       text NOT NULL CHECK (role IN ('admin', 'member', 'viewer')),
  PRIMARY KEY (user_id, project_id)
);

-- Names that projects had before a rename or a transfer.
CREATE TABLE project_aliases (
  slug            text NOT NULL,
  organisation_id uuid NOT NULL REFERENCES organisations,
  project_id      uuid NOT NULL REFERENCES projects,
  PRIMARY KEY (slug, organisation_id)
);

CREATE TABLE invitations (
  id              uuid PRIMARY KEY,
  secret_hash     bytea NOT NULL UNIQUE,
  organisation_id uuid NOT NULL REFERENCES organisations,
  -- Set when it is to one project only.
  project_id      uuid REFERENCES projects,
  role            text NOT NULL CHECK (role IN ('admin', 'member', 'viewer')),
  -- Set when only this person may accept it.
  invitee_id      uuid REFERENCES users,
  invited_by      uuid NOT NULL REFERENCES users,
  expires_at      timestamptz NOT NULL
);

CREATE TABLE audit_events (
  id              uuid PRIMARY KEY,
  action          text NOT NULL,
  -- Empty for the operator's commands and for the server's own work.
  actor_id        uuid REFERENCES users,
  user_id         uuid REFERENCES users,
  organisation_id uuid REFERENCES organisations,
  address         text,
  details         jsonb NOT NULL,
  created_at      timestamptz NOT NULL DEFAULT now()
);

CREATE INDEX audit_events_user ON audit_events (user_id, id);
CREATE INDEX audit_events_organisation ON audit_events (organisation_id, id);
