-- One row for each project that has facts. Writers lock it, so a project's
-- facts and its index change together, one write at a time.
CREATE TABLE search_indexes (
  id               integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  project_id       uuid NOT NULL UNIQUE REFERENCES projects,
  language         text NOT NULL DEFAULT 'english',
  synonyms         jsonb NOT NULL DEFAULT '[]',
  -- The oldest analyser that has written to it since its last rebuild began.
  analyser_version integer NOT NULL,
  -- While it is being rebuilt: the number of the next fact to analyse again.
  rebuild_from     integer,
  documents        integer NOT NULL DEFAULT 0,
  total_length     double precision NOT NULL DEFAULT 0,
  last_number      integer NOT NULL DEFAULT 0
) WITH (fillfactor = 50);

-- The tables below are derived from the facts and have no foreign keys: the
-- check would cost more than the insert. `number` is facts.number.

-- `entry` is eight bytes, the fact's number first. See src/search/posting.ts.
-- Searches read only the primary key, which needs an up-to-date visibility
-- map, so the table is vacuumed far sooner than usual.
CREATE TABLE search_postings (
  index_id integer NOT NULL,
  term     text COLLATE "C" NOT NULL,
  entry    bytea NOT NULL,
  PRIMARY KEY (index_id, term, entry)
) WITH (
  autovacuum_vacuum_insert_scale_factor = 0.01,
  autovacuum_vacuum_scale_factor = 0.02
);

-- Lexemes start with the index's id, so one project's search never reads
-- another's part of the GIN index.
CREATE TABLE search_documents (
  index_id integer NOT NULL,
  number   integer NOT NULL,
  length   integer NOT NULL,
  lexemes  tsvector NOT NULL,
  words    text[] NOT NULL,
  PRIMARY KEY (index_id, number)
);

CREATE INDEX search_documents_lexemes ON search_documents USING gin (lexemes)
  WITH (gin_pending_list_limit = 256);

-- Words as they were written, for completion and for typos.
CREATE TABLE search_words (
  index_id  integer NOT NULL,
  word      text COLLATE "C" NOT NULL,
  documents integer NOT NULL,
  PRIMARY KEY (index_id, word)
) WITH (fillfactor = 80);

CREATE INDEX search_words_endings ON search_words (index_id, reverse(word));

-- A row whose model is not the configured one is waiting to be embedded.
CREATE TABLE search_vectors (
  index_id integer NOT NULL,
  number   integer NOT NULL,
  -- Of the text to embed, so that a late answer for older text is dropped.
  text_hash bytea NOT NULL,
  model     text COLLATE "C" NOT NULL DEFAULT '',
  -- Of unit length, and the sign of each of its components.
  vector    real[],
  signs     bit varying,
  -- Until then a server is working on it, or it waits after being refused.
  busy_until timestamptz NOT NULL DEFAULT '-infinity',
  PRIMARY KEY (index_id, number)
);

CREATE INDEX search_vectors_model ON search_vectors (model);
