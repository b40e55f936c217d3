-- Installed in every tenant's database. Existing ones keep what they were given,
-- so the server must go on working with every form that this file has had.

-- A large object would be owned by the application's role, and missing from backups.
REVOKE EXECUTE ON FUNCTION lo_creat(integer), lo_create(oid), lo_from_bytea(oid, bytea) FROM PUBLIC;

CREATE SCHEMA starlogz;

-- The last change of the blueprint that is here, and the last whole version.
-- It is written in the transaction of that change.
CREATE TABLE starlogz.progress (change integer NOT NULL, mark text NOT NULL, version integer NOT NULL);
INSERT INTO starlogz.progress VALUES (0, '', 0);

-- The role's lack of rights is what stops DDL. This gives the reason, and also
-- stops DDL inside a function that runs with its owner's rights.
CREATE FUNCTION starlogz.refuse_ddl() RETURNS event_trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF session_user = current_database() || '_app' AND tg_tag <> 'REFRESH MATERIALIZED VIEW' THEN
    RAISE insufficient_privilege USING
      MESSAGE = 'DDL not allowed on tenant databases - use workspace mode';
  END IF;
END $$;

-- A statement such as CREATE INDEX CONCURRENTLY commits by itself. This records
-- its progress in its own last transaction.
CREATE FUNCTION starlogz.note_progress() RETURNS event_trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  reached jsonb := nullif(current_setting('starlogz.reached', true), '');
BEGIN
  IF reached IS NOT NULL AND session_user = current_database() || '_owner' THEN
    UPDATE starlogz.progress SET change = (reached->'change')::integer, mark = reached->>'mark',
                                 version = (reached->'version')::integer;
  END IF;
END $$;

CREATE EVENT TRIGGER starlogz_refuse_ddl ON ddl_command_start
  EXECUTE FUNCTION starlogz.refuse_ddl();
CREATE EVENT TRIGGER starlogz_note_progress ON ddl_command_end
  EXECUTE FUNCTION starlogz.note_progress();
