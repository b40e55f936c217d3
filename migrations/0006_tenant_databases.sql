-- What the tenant databases module knows about its databases. Their data is on
-- other servers. These tables stay empty while the module is off.

CREATE TABLE db_projects (
  project_id     uuid PRIMARY KEY REFERENCES projects ON DELETE CASCADE,
  -- Encrypted, not hashed: connection strings contain it.
  proxy_password bytea NOT NULL,
  -- Changes with the password, which ends the connections that used the old one.
  password_id    uuid NOT NULL,
  -- The operator's exceptions to the server's quotas.
  quotas         jsonb NOT NULL DEFAULT '{}'
);

-- A physical database, or a Redis key prefix. One that no workspace or tenant
-- names is dropped once `needed_until` has passed, however it came to be left.
CREATE TABLE db_stores (
  name         text PRIMARY KEY,
  engine       text NOT NULL,
  server       text NOT NULL,
  needed_until timestamptz NOT NULL,
  is_dropping  boolean NOT NULL DEFAULT false
);

-- A workspace in tenant mode is a blueprint too.
CREATE TABLE db_workspaces (
  id         uuid PRIMARY KEY,
  project_id uuid NOT NULL REFERENCES db_projects ON DELETE CASCADE,
  name       text NOT NULL,
  engine     text NOT NULL,
  mode       text NOT NULL CHECK (mode IN ('tenant', 'control')),
  store      text NOT NULL UNIQUE REFERENCES db_stores,
  settings   jsonb NOT NULL,
  version    integer NOT NULL DEFAULT 0,
  created_at timestamptz NOT NULL DEFAULT now(),
  UNIQUE (project_id, name)
);

-- Version 0 is the empty schema with the default settings.
CREATE TABLE db_versions (
  workspace_id uuid NOT NULL REFERENCES db_workspaces ON DELETE CASCADE,
  version      integer NOT NULL,
  settings     jsonb NOT NULL,
  created_at   timestamptz NOT NULL DEFAULT now(),
  PRIMARY KEY (workspace_id, version)
);

-- One DDL statement. Tenants get them in the order of `id`.
CREATE TABLE db_changes (
  workspace_id uuid NOT NULL REFERENCES db_workspaces ON DELETE CASCADE,
  id           integer NOT NULL,
  -- Its row in the workspace's own database, so that it is taken over once.
  capture_id   uuid NOT NULL,
  -- The id of the first change of its transaction.
  step         integer NOT NULL,
  statement    text NOT NULL,
  tag          text NOT NULL,
  -- What the session had set that decides the statement's meaning.
  session      jsonb NOT NULL,
  -- Set for a statement that cannot run inside a transaction.
  runs_alone   boolean NOT NULL,
  reversal     jsonb,
  -- Why it cannot be deployed.
  problem      text,
  state        text NOT NULL CHECK (state IN ('pending', 'skipped', 'reverted', 'published')),
  version      integer,
  created_at   timestamptz NOT NULL,
  PRIMARY KEY (workspace_id, id),
  UNIQUE (workspace_id, capture_id)
);

CREATE TABLE db_tenants (
  id              uuid PRIMARY KEY,
  project_id      uuid NOT NULL REFERENCES db_projects ON DELETE CASCADE,
  name            text NOT NULL,
  status          text NOT NULL CHECK (status IN ('ready', 'suspended', 'deleted')),
  -- A lease, so that a rollback that dies does not lock the tenant for good.
  restoring_until timestamptz,
  -- Why the last rollback failed, if it did.
  rollback_error  text,
  deleted_at      timestamptz,
  created_at      timestamptz NOT NULL DEFAULT now(),
  UNIQUE (project_id, name)
);

CREATE TABLE db_tenant_databases (
  id           uuid PRIMARY KEY,
  tenant_id    uuid NOT NULL REFERENCES db_tenants ON DELETE CASCADE,
  workspace_id uuid NOT NULL REFERENCES db_workspaces ON DELETE CASCADE,
  store        text NOT NULL UNIQUE REFERENCES db_stores,
  -- A copy: what has been applied is recorded in the tenant's own database.
  version      integer NOT NULL,
  -- The next scheduled backup is due one interval after this.
  scheduled_at timestamptz NOT NULL DEFAULT now(),
  UNIQUE (tenant_id, workspace_id)
);

CREATE INDEX db_tenant_databases_workspace ON db_tenant_databases (workspace_id);

CREATE TABLE db_deployments (
  id           uuid PRIMARY KEY,
  workspace_id uuid NOT NULL REFERENCES db_workspaces ON DELETE CASCADE,
  version      integer NOT NULL,
  created_at   timestamptz NOT NULL DEFAULT now()
);

CREATE INDEX db_deployments_workspace ON db_deployments (workspace_id);

CREATE TABLE db_deployment_tasks (
  deployment_id uuid NOT NULL REFERENCES db_deployments ON DELETE CASCADE,
  database_id   uuid NOT NULL REFERENCES db_tenant_databases ON DELETE CASCADE,
  status        text NOT NULL DEFAULT 'pending'
                CHECK (status IN ('pending', 'running', 'completed', 'failed')),
  -- No server takes the task before this. The one at work keeps moving it.
  held_until    timestamptz NOT NULL DEFAULT now(),
  error         text,
  duration_ms   integer,
  finished_at   timestamptz,
  PRIMARY KEY (deployment_id, database_id)
);

CREATE INDEX db_deployment_tasks_database ON db_deployment_tasks (database_id);
CREATE INDEX db_deployment_tasks_open ON db_deployment_tasks (deployment_id)
  WHERE status IN ('pending', 'running');

-- A row comes before its file and goes after it, so no file is ever forgotten.
CREATE TABLE db_backups (
  path        text PRIMARY KEY,
  -- Null once the backup is to be erased.
  database_id uuid REFERENCES db_tenant_databases ON DELETE SET NULL,
  -- `local`, or a bucket's URL.
  place       text NOT NULL,
  type        text NOT NULL CHECK (type IN ('manual', 'scheduled', 'safety')),
  -- Without a checksum or an error, it is being written until then.
  held_until  timestamptz NOT NULL,
  version     integer,
  size        bigint,
  sha256      bytea,
  error       text,
  created_at  timestamptz NOT NULL
);

CREATE INDEX db_backups_database ON db_backups (database_id, created_at);
