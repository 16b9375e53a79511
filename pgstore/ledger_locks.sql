-- Gives each key of adaptauth's ledger a lock of its own. Run it after ledger.sql,
-- whose function it replaces. The format stays at version 1: arguments, results and
-- rows are the same, and calls of the two functions exclude each other on a key.
--
-- Run it as a role that owns the function and has the CREATE right on its schema.
DO $migration$
DECLARE
    head text;
BEGIN
-- Only the body changes. The function keeps the head that it has, and so whatever
-- was set on it, such as SECURITY DEFINER or a search_path.
IF has_function_privilege('pg_get_functiondef(oid)', 'EXECUTE') THEN
    head := split_part(pg_get_functiondef(to_regproc('adaptauth_ledger_apply')), E'\nAS $', 1);
ELSE
    RAISE WARNING 'this role may not run pg_get_functiondef, so adaptauth_ledger_apply loses any settings of your own';
END IF;
EXECUTE coalesce(head, $head$CREATE OR REPLACE FUNCTION adaptauth_ledger_apply(
    in_realm text, at_time timestamptz,
    kinds text[], keys bytea[], prefixes bytea[], limits bigint[],
    names bytea[], details bytea[], times timestamptz[], expiries timestamptz[],
    guard_prefixes bytea[], guard_afters timestamptz[], guard_counts bigint[]
) RETURNS TABLE (
    place bigint, name bytea, detail bytea, seen_at timestamptz, expires_at timestamptz, count bigint
)
LANGUAGE plpgsql
-- Plan once, and by the index even if the table is still small then.
SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off$head$) || ' AS ' || quote_literal($function$
#variable_conflict use_column
DECLARE
    -- The names with a prefix are those from the prefix to the prefix and this.
    highest CONSTANT bytea := decode(repeat('ff', 64), 'hex');
    op record;
    guarded bytea[];
    written bytea[];
BEGIN
    -- A key that is only read, once, is seen by one statement and needs no lock.
    SELECT array_agg(key), array_agg(key) FILTER (WHERE is_written) INTO guarded, written
    FROM (SELECT key, bool_or(kind <> 'read') AS is_written, count(*) AS uses
          FROM unnest(keys, kinds) AS ops (key, kind) GROUP BY key) batch
    WHERE is_written OR uses > 1;

    -- Each key has a lock of its own, and is in one of 1,024 groups that have one too.
    -- A large batch takes whole groups, so that it cannot fill the server's table of
    -- locks, and so does the function of ledger.sql. Other batches share their groups.
    -- Groups come before keys, each in rising order, so no batch can deadlock.
    PERFORM CASE WHEN cardinality(guarded) > 64
        THEN pg_advisory_xact_lock(hashtext('adaptauth ledger'), number)
        ELSE pg_advisory_xact_lock_shared(hashtext('adaptauth ledger'), number) END
    FROM (SELECT DISTINCT get_byte(k, 0) * 4 + get_byte(k, 1) / 64 AS number FROM unnest(guarded) k ORDER BY 1) of_groups;
    IF cardinality(guarded) <= 64 THEN
        PERFORM pg_advisory_xact_lock(number)
        FROM (SELECT hashtextextended('adaptauth ledger ' || in_realm || ' ' || encode(k, 'hex'), 0) AS number
              FROM unnest(guarded) k ORDER BY 1) of_keys;
    END IF;

    DELETE FROM adaptauth_ledger WHERE key = ANY (written) AND realm = in_realm AND expires_at <= at_time;

    FOR op IN
        SELECT * FROM unnest(kinds, keys, prefixes, limits, names, details, times, expiries,
                             guard_prefixes, guard_afters, guard_counts)
        WITH ORDINALITY AS ops (kind, key, prefix, at_most, name, detail, seen_at, expires_at,
                                guard_prefix, guard_after, guard_count, place)
    LOOP
        CASE op.kind
        WHEN 'read' THEN
            RETURN QUERY
            SELECT op.place, name, detail, seen_at, expires_at, count FROM adaptauth_ledger
            WHERE key = op.key AND realm = in_realm AND name BETWEEN op.prefix AND op.prefix || highest
              AND expires_at > at_time;

        WHEN 'add' THEN
            INSERT INTO adaptauth_ledger AS stored (realm, key, name, detail, seen_at, expires_at, count)
            SELECT in_realm, op.key, op.name, op.detail, op.seen_at, op.expires_at, 1
            WHERE op.guard_count <= 0 OR op.guard_count > (
                SELECT count(*) FROM adaptauth_ledger
                WHERE key = op.key AND realm = in_realm AND seen_at > op.guard_after
                  AND name BETWEEN op.guard_prefix AND op.guard_prefix || highest)
            ON CONFLICT (key, realm, name) DO UPDATE SET
                detail     = CASE WHEN stored.seen_at > excluded.seen_at THEN stored.detail ELSE excluded.detail END,
                seen_at    = greatest(stored.seen_at, excluded.seen_at),
                expires_at = greatest(stored.expires_at, excluded.expires_at),
                count      = stored.count + 1;
            CONTINUE WHEN NOT FOUND;

            DELETE FROM adaptauth_ledger WHERE ctid = ANY (ARRAY(
                SELECT ctid FROM adaptauth_ledger
                WHERE key = op.key AND realm = in_realm AND name BETWEEN op.prefix AND op.prefix || highest
                ORDER BY seen_at DESC, name DESC OFFSET op.at_most));

        WHEN 'remove' THEN
            DELETE FROM adaptauth_ledger WHERE ctid = ANY (ARRAY(
                SELECT ctid FROM adaptauth_ledger
                WHERE key = op.key AND realm = in_realm AND name BETWEEN op.prefix AND op.prefix || highest
                ORDER BY seen_at DESC, name DESC LIMIT nullif(op.at_most, 0)));
        END CASE;
    END LOOP;
END
$function$);
END $migration$;
