-- The embeddings of tenants' rows, so that a search by meaning pays for each text once.
CREATE TABLE row_vectors (
  database_id uuid NOT NULL,
  -- Of the model's name and the text.
  digest      text NOT NULL,
  -- 32-bit floats, little-endian.
  vector      bytea NOT NULL,
  PRIMARY KEY (database_id, digest)
);
