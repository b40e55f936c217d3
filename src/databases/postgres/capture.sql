-- Installed in every workspace in tenant mode, to record DDL in the transaction
-- that runs it. Existing workspaces keep what they were given, so the server must
-- go on working with every form that this file has had.
--
-- A trigger is not told its statement, only the text that the client sent, which
-- may hold many. So it counts the DDL commands of that text, and the server finds
-- the statement with that number.

CREATE SCHEMA starlogz;

CREATE TABLE starlogz.captured (
  id         uuid PRIMARY KEY DEFAULT gen_random_uuid(),
  position   bigint GENERATED ALWAYS AS IDENTITY,
  xid        xid8 NOT NULL DEFAULT pg_current_xact_id(),
  -- Names the text. Only a transaction's first row of that name holds it.
  source_key bigint NOT NULL,
  source     text,
  ordinal    integer NOT NULL,
  tag        text NOT NULL,
  session    jsonb NOT NULL,
  -- What it made or changed, and for a table the columns that are new.
  objects    jsonb NOT NULL,
  drops_data boolean NOT NULL,
  -- Set when the server is taking back a change: that change's id.
  reverts    text,
  created_at timestamptz NOT NULL DEFAULT clock_timestamp()
);

CREATE INDEX ON starlogz.captured (xid, source_key);

-- The count must survive a ROLLBACK in the middle of a text. A sequence's currval
-- does, and belongs to one session. Texts that functions run are counted apart.
CREATE UNLOGGED SEQUENCE starlogz.sent_key MINVALUE -9223372036854775808;
CREATE UNLOGGED SEQUENCE starlogz.sent_count;
CREATE UNLOGGED SEQUENCE starlogz.nested_key MINVALUE -9223372036854775808;
CREATE UNLOGGED SEQUENCE starlogz.nested_count;

CREATE FUNCTION starlogz.count_command(kind text, key bigint) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  earlier bigint := 0;
BEGIN
  BEGIN
    IF currval(kind || '_key') = key THEN
      earlier := currval(kind || '_count');
    END IF;
  EXCEPTION WHEN object_not_in_prerequisite_state THEN
    -- The session's first command.
  END;
  PERFORM setval(kind || '_key', key), setval(kind || '_count', earlier + 1);
END $$;

CREATE FUNCTION starlogz.note(event text, tag text, stack text, users_path text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_variable
DECLARE
  -- How many commands this one is inside, as an extension's are inside CREATE EXTENSION.
  depth integer := coalesce(nullif(current_setting('starlogz.depth', true), ''), '0');
  -- The stack's first line is the trigger's own.
  callers text := substring(stack FROM '\n(.*)');
  kind text := CASE WHEN callers IS NULL THEN 'starlogz.sent' ELSE 'starlogz.nested' END;
  key bigint := hashtextextended(concat(extract(epoch FROM statement_timestamp()), callers), 0);
  temporary constant text := '\mpg_temp(_\d+)?\.';
  dropped text := coalesce(current_setting('starlogz.dropped', true), '');
  source text;
  objects jsonb;
BEGIN
  IF event = 'sql_drop' THEN
    IF EXISTS (SELECT FROM pg_event_trigger_dropped_objects()
               WHERE original AND NOT is_temporary AND object_identity !~ temporary) THEN
      PERFORM set_config('starlogz.dropped', CASE WHEN bool_or(object_type IN ('table', 'table column'))
                                                  THEN 'data' ELSE 'other' END, true)
      FROM pg_event_trigger_dropped_objects();
    END IF;
    RETURN;
  END IF;

  IF event = 'ddl_command_end' THEN
    depth := greatest(depth - 1, 0);
  END IF;
  PERFORM set_config('starlogz.depth', (depth + (event = 'ddl_command_start')::integer)::text, true);
  IF tag = 'REINDEX' AND EXISTS (SELECT FROM pg_index JOIN pg_class ON oid = indexrelid
                                 WHERE NOT indisvalid AND relkind = 'i') THEN
    RAISE feature_not_supported USING
      MESSAGE = 'an index whose build failed is in no blueprint, and REINDEX would not put it there',
      HINT = 'Drop the invalid index, and create it again.';
  END IF;
  -- These two change data, not the schema.
  IF depth > 0 OR tag IN ('REINDEX', 'REFRESH MATERIALIZED VIEW') THEN
    RETURN;
  END IF;

  IF event = 'ddl_command_start' THEN
    PERFORM set_config('starlogz.dropped', '', true), starlogz.count_command(kind, key);
    RETURN;
  END IF;

  SELECT jsonb_agg(jsonb_build_object(
           'type', object_type,
           'identity', object_identity,
           'newColumns', ARRAY(SELECT attname FROM pg_attribute
                               WHERE tag = 'ALTER TABLE' AND attrelid = objid
                                 AND attnum > 0 AND age(xmin) <= 0)))
  INTO objects
  FROM pg_event_trigger_ddl_commands()
  WHERE coalesce(object_identity, '') !~ temporary;
  -- It did nothing, as IF EXISTS may, or touched only what is temporary.
  IF objects IS NULL AND dropped = '' THEN
    RETURN;
  END IF;

  source := CASE WHEN callers IS NULL THEN current_query() ELSE substring(callers FROM
    '^SQL statement "(.*?)"\nPL/pgSQL function [^\n]* line \d+ at (?:EXECUTE|SQL statement)(?:\n|$)') END;
  IF source IS NULL OR tag = 'DROP OWNED' THEN
    RAISE feature_not_supported USING
      MESSAGE = format('this %s cannot be recorded for the blueprint', tag),
      HINT = 'Name the objects, and run the statement directly or from PL/pgSQL.';
  ELSIF octet_length(source) > 4 * 1024 * 1024 THEN
    RAISE program_limit_exceeded USING
      MESSAGE = 'a message with DDL in it is limited to 4 MiB',
      HINT = 'Send the data apart from the schema.';
  END IF;

  INSERT INTO starlogz.captured (source_key, source, ordinal, tag, session, objects, drops_data, reverts)
  SELECT key,
         CASE WHEN NOT EXISTS (SELECT FROM starlogz.captured
                               WHERE xid = pg_current_xact_id() AND source_key = key) THEN source END,
         currval(kind || '_count'),
         tag,
         jsonb_object_agg(name, current_setting(name)) || jsonb_build_object('search_path', users_path),
         coalesce(objects, '[]'),
         dropped = 'data',
         nullif(current_setting('starlogz.reverts', true), '')
  FROM unnest(ARRAY['check_function_bodies', 'standard_conforming_strings',
                    'DateStyle', 'IntervalStyle', 'TimeZone']) AS name;
END $$;

-- This one keeps the user's search_path, in order to record it. So it may use
-- nothing but qualified names, with arguments of exactly their types.
CREATE FUNCTION starlogz.capture() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER AS $$
DECLARE
  stack pg_catalog.text;
BEGIN
  GET DIAGNOSTICS stack = PG_CONTEXT;
  PERFORM starlogz.note(tg_event, tg_tag, stack,
                        pg_catalog.current_setting('search_path'::pg_catalog.text));
END $$;

REVOKE ALL ON ALL FUNCTIONS IN SCHEMA starlogz FROM PUBLIC;

CREATE EVENT TRIGGER starlogz_drop ON sql_drop EXECUTE FUNCTION starlogz.capture();
CREATE EVENT TRIGGER starlogz_end ON ddl_command_end EXECUTE FUNCTION starlogz.capture();
CREATE EVENT TRIGGER starlogz_start ON ddl_command_start EXECUTE FUNCTION starlogz.capture();
