-- Values shared by every server on this database.
CREATE TABLE installation (
  name  text PRIMARY KEY,
  value text NOT NULL
);

-- People ---------------------------------------------------------------------

CREATE TABLE users (
  id            uuid PRIMARY KEY,
  name          text NOT NULL UNIQUE,
  password_hash text,
  is_operator   boolean NOT NULL DEFAULT false,
  -- Set by the operator.
  disabled_at   timestamptz,
  -- Set when the sign-in provider withdraws access; signing in again clears it.
  lapsed_at     timestamptz,
  created_at    timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE organisations (
  id          uuid PRIMARY KEY,
  slug        text NOT NULL UNIQUE,
  name        text NOT NULL,
  personal_of uuid UNIQUE REFERENCES users,
  created_at  timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE memberships (
  user_id         uuid NOT NULL REFERENCES users,
  organisation_id uuid NOT NULL REFERENCES organisations,
  role            text NOT NULL CHECK (role IN ('admin', 'member', 'viewer')),
  created_at      timestamptz NOT NULL DEFAULT now(),
  PRIMARY KEY (user_id, organisation_id)
);

CREATE TABLE projects (
  id              uuid PRIMARY KEY,
  organisation_id uuid NOT NULL REFERENCES organisations,
  slug            text NOT NULL,
  name            text NOT NULL,
  created_by      uuid NOT NULL REFERENCES users,
  created_at      timestamptz NOT NULL DEFAULT now(),
  CONSTRAINT projects_slug UNIQUE (organisation_id, slug)
);

CREATE INDEX projects_by_slug ON projects (slug);

-- Credentials. Secrets are stored only as SHA-256 hashes. ----------------------

-- One-time links that create an account or set its password.
CREATE TABLE account_links (
  secret_hash bytea PRIMARY KEY,
  purpose     text NOT NULL,
  user_id     uuid REFERENCES users,
  expires_at  timestamptz NOT NULL
);

CREATE TABLE browser_sessions (
  secret_hash bytea PRIMARY KEY,
  user_id     uuid NOT NULL REFERENCES users,
  expires_at  timestamptz NOT NULL
);

CREATE TABLE api_keys (
  id           uuid PRIMARY KEY,
  secret_hash  bytea NOT NULL UNIQUE,
  -- The last four characters, to tell keys apart.
  hint         text NOT NULL,
  name         text NOT NULL,
  user_id      uuid NOT NULL REFERENCES users,
  scopes       text[] NOT NULL,
  project_id   uuid REFERENCES projects,
  created_at   timestamptz NOT NULL DEFAULT now(),
  expires_at   timestamptz,
  last_used_at timestamptz,
  revoked_at   timestamptz
);

CREATE INDEX api_keys_user ON api_keys (user_id);

-- Public halves only, so that any server can verify any other's tokens.
CREATE TABLE signing_keys (
  kid          text PRIMARY KEY,
  public_jwk   jsonb NOT NULL,
  created_at   timestamptz NOT NULL DEFAULT now(),
  -- When the last token that it signed expires.
  needed_until timestamptz NOT NULL,
  retired_at   timestamptz
);

CREATE TABLE oauth_clients (
  id            text PRIMARY KEY,
  name          text NOT NULL,
  redirect_uris text[] NOT NULL,
  grant_types   text[] NOT NULL,
  auth_methods  text[] NOT NULL,
  secret_hash   bytea,
  jwks          jsonb,
  jwks_uri      text,
  created_at    timestamptz NOT NULL DEFAULT now(),
  -- When someone first allowed it. From then on it is kept for good.
  first_used_at timestamptz,
  -- Only for a client whose id is the URL of its metadata document.
  fetched_at    timestamptz,
  fresh_until   timestamptz
);

-- One consent, or one token made on the command line. Every access token names
-- its authorization and ends with it.
CREATE TABLE authorizations (
  id           uuid PRIMARY KEY,
  user_id      uuid NOT NULL REFERENCES users,
  client_id    text REFERENCES oauth_clients,
  scopes       text[] NOT NULL,
  project_id   uuid REFERENCES projects,
  created_at   timestamptz NOT NULL DEFAULT now(),
  -- When the last of its codes and tokens expires.
  expires_at   timestamptz NOT NULL,
  last_used_at timestamptz,
  revoked_at   timestamptz
);

CREATE INDEX authorizations_user ON authorizations (user_id);

CREATE TABLE authorization_codes (
  secret_hash      bytea PRIMARY KEY,
  authorization_id uuid NOT NULL REFERENCES authorizations ON DELETE CASCADE,
  redirect_uri     text NOT NULL,
  code_challenge   text NOT NULL,
  expires_at       timestamptz NOT NULL,
  used_at          timestamptz
);

-- Facts ------------------------------------------------------------------------

-- Times have millisecond precision, so that cursors carry them exactly.
CREATE TABLE facts (
  id            uuid PRIMARY KEY,
  project_id    uuid NOT NULL REFERENCES projects,
  -- Its place in the order in which the project's facts were first written.
  number        integer NOT NULL,
  revision      integer NOT NULL,

  -- The state that each revision records.
  key           text,
  content       text NOT NULL,
  tags          text[] NOT NULL,
  refs          text[] NOT NULL,
  commit        text,
  pinned        boolean NOT NULL,
  expires_at    timestamptz(3),
  superseded_by uuid,
  dispute       text,
  -- When it was written or last verified.
  confirmed_at  timestamptz(3) NOT NULL,
  deleted       boolean NOT NULL,

  -- Derived from the content.
  content_hash  bytea NOT NULL,
  links         text[] NOT NULL,

  -- What the last `check` found, and the hashes of the files as confirmed.
  stale_reason  text,
  fingerprints  jsonb NOT NULL,

  created_by    uuid NOT NULL REFERENCES users,
  created_at    timestamptz(3) NOT NULL,
  -- Who last changed what it says. An import names the original author too.
  updated_by    uuid NOT NULL REFERENCES users,
  stated_author text,
  source_type   text NOT NULL CHECK (source_type IN ('agent', 'human')),
  client_id     text,
  updated_at    timestamptz(3) NOT NULL,
  UNIQUE (project_id, number)
);

CREATE UNIQUE INDEX facts_live_key ON facts (project_id, key)
  WHERE key IS NOT NULL AND NOT deleted;
CREATE UNIQUE INDEX facts_live_content ON facts (project_id, content_hash)
  WHERE key IS NULL AND NOT deleted;
CREATE INDEX facts_newest ON facts (project_id, updated_at DESC, id DESC)
  WHERE NOT deleted;
CREATE INDEX facts_pinned ON facts (project_id) WHERE pinned;
CREATE INDEX facts_stale ON facts (project_id, number)
  WHERE stale_reason IS NOT NULL OR dispute IS NOT NULL;
CREATE INDEX facts_citing ON facts (project_id, number) WHERE refs <> '{}';
CREATE INDEX facts_tags ON facts USING gin (tags) WHERE tags <> '{}';
CREATE INDEX facts_links ON facts USING gin (links) WHERE links <> '{}';

-- Every state that a fact has had, the current one included.
CREATE TABLE fact_revisions (
  fact_id       uuid NOT NULL REFERENCES facts ON DELETE CASCADE,
  revision      integer NOT NULL,

  key           text,
  content       text NOT NULL,
  tags          text[] NOT NULL,
  refs          text[] NOT NULL,
  commit        text,
  pinned        boolean NOT NULL,
  expires_at    timestamptz(3),
  superseded_by uuid,
  dispute       text,
  confirmed_at  timestamptz(3) NOT NULL,
  deleted       boolean NOT NULL,
  content_hash  bytea NOT NULL,

  action        text NOT NULL,
  note          text,
  author_id     uuid NOT NULL REFERENCES users,
  stated_author text,
  source_type   text NOT NULL,
  client_id     text,
  -- The API key or authorization that made the change.
  credential_id uuid NOT NULL,
  -- Its client. After an import, client_id is only what the file says.
  credential_client_id text,
  created_at    timestamptz(3) NOT NULL,
  -- Later than created_at only for an import.
  recorded_at   timestamptz NOT NULL DEFAULT clock_timestamp(),
  PRIMARY KEY (fact_id, revision)
);

CREATE INDEX fact_revisions_content ON fact_revisions (content_hash);
