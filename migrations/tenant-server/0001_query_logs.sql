-- On the tenants' PostgreSQL server: queries quote tenants' data, which never
-- goes into starlogz's own database.

-- The queries of one database in about a second. A row for each query would
-- cost the server nearly as much as the queries themselves.
CREATE TABLE query_log_batches (
  database_id uuid NOT NULL,
  id          bigint GENERATED ALWAYS AS IDENTITY,
  ended_at    timestamptz NOT NULL,
  size        integer NOT NULL,
  has_error   boolean NOT NULL,
  has_slow    boolean NOT NULL,
  -- JSON: the distinct queries and error messages, and numbers that refer to them.
  texts       text NOT NULL,
  entries     text NOT NULL,
  PRIMARY KEY (database_id, id)
);

-- Counts every query, also those that have left the log.
CREATE TABLE query_counts (
  database_id uuid NOT NULL,
  period      timestamptz NOT NULL,
  source      text NOT NULL,
  -- A class of durations. Each is a fixed factor wider than the one before.
  speed       smallint NOT NULL,
  total       bigint NOT NULL,
  failed      bigint NOT NULL,
  slow        bigint NOT NULL,
  total_ms    double precision NOT NULL,
  longest_ms  double precision NOT NULL,
  PRIMARY KEY (database_id, period, source, speed)
);
