/** A schema with most of what is hard to copy: circles, triggers, partitions, row security, odd names. */
export const RICH_SCHEMA = `
  CREATE EXTENSION citext;
  CREATE SCHEMA "Odd ""one""";
  CREATE TYPE mood AS ENUM ('sad', 'it''s fine');
  CREATE TYPE pair AS (a int, b mood);
  CREATE DOMAIN cents AS bigint DEFAULT 0 CHECK (VALUE >= 0);
  CREATE SEQUENCE tickets START 100 INCREMENT 5;
  CREATE TABLE teams (id int GENERATED ALWAYS AS IDENTITY (START 10) PRIMARY KEY, name citext UNIQUE, lead int);
  CREATE TABLE users (
    id serial PRIMARY KEY, team int REFERENCES teams ON DELETE CASCADE, name text COLLATE "C" NOT NULL,
    shout text GENERATED ALWAYS AS (upper(name)) STORED, photo bytea, mood mood, pair pair, owes cents,
    score float8, seen timestamptz, wait interval, tags text[], doc jsonb, ticket int DEFAULT nextval('tickets'));
  ALTER TABLE teams ADD FOREIGN KEY (lead) REFERENCES users;
  CREATE INDEX users_named ON users (lower(name)) WHERE team IS NOT NULL;
  CREATE TABLE admins (level int) INHERITS (users);
  CREATE TABLE events (at date NOT NULL, t text, matches int, PRIMARY KEY (at)) PARTITION BY RANGE (at);
  CREATE TABLE events_2030 PARTITION OF events FOR VALUES FROM ('2030-01-01') TO ('2031-01-01');
  CREATE INDEX ON events (t);
  CREATE TABLE "Odd ""one"""."select" ("a b" text, CHECK ("a b" <> ''));
  CREATE TABLE trail (what text);
  CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO trail VALUES (tg_name); RETURN NEW; END $$;
  CREATE TRIGGER usual AFTER INSERT ON users FOR EACH ROW EXECUTE FUNCTION note();
  CREATE TABLE secrets (owner text, body text);
  ALTER TABLE secrets ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
  CREATE POLICY own ON secrets USING (owner = current_setting('app.who', true));
  CREATE VIEW z_names AS SELECT name FROM users;
  CREATE VIEW a_names WITH (security_invoker = true) AS SELECT * FROM z_names;
  CREATE FUNCTION everyone() RETURNS SETOF z_names LANGUAGE sql AS 'SELECT * FROM z_names';
  CREATE MATERIALIZED VIEW head_count AS SELECT count(*) FROM users;
  COMMENT ON COLUMN users.name IS 'As it''s spelled'`;
