/** The ledger's format. Its version is the length of this list. Add to the end, and never change a released entry. */
import * as Effect from "effect/Effect"
import type { Migration } from "../../services/Database.js"

const first: Migration = (sql) =>
  Effect.gen(function* () {
    const id = sql.onDialectOrElse({ pg: () => "BIGINT GENERATED ALWAYS AS IDENTITY", orElse: () => "INTEGER" })
    yield* sql`CREATE TABLE bide_items (
      id ${sql.literal(id)} PRIMARY KEY,
      batch TEXT NOT NULL,
      key TEXT NOT NULL,
      digest TEXT NOT NULL,
      position BIGINT NOT NULL,
      depth BIGINT NOT NULL,
      version BIGINT NOT NULL DEFAULT 0,
      state TEXT NOT NULL DEFAULT 'queued',
      in_play INTEGER NOT NULL DEFAULT 0,
      submit_id TEXT,
      submitted_at BIGINT,
      waiting_since BIGINT,
      ended_at BIGINT,
      item TEXT NOT NULL,
      handle TEXT,
      result TEXT,
      error TEXT,
      UNIQUE (batch, key)
    )`
    yield* sql`CREATE INDEX bide_items_in_order ON bide_items (batch, position, id)`
    yield* sql`CREATE INDEX bide_items_by_state ON bide_items (batch, state, position, id)`
    yield* sql`CREATE TABLE bide_notes (
      batch TEXT NOT NULL,
      name TEXT NOT NULL,
      value TEXT NOT NULL,
      PRIMARY KEY (batch, name)
    )`
    if (sql.onDialectOrElse({ pg: () => false, orElse: () => true })) return

    yield* sql`CREATE INDEX bide_items_in_play ON bide_items (batch) WHERE in_play = 1`
    yield* sql`CREATE INDEX bide_items_ended ON bide_items (batch, ended_at) WHERE ended_at IS NOT NULL`
    // A function, so that no client can freeze while it holds the lock.
    yield* sql`CREATE FUNCTION bide_admit(name TEXT, jobs BIGINT, ahead BIGINT, most BIGINT) RETURNS SETOF TEXT LANGUAGE plpgsql AS $$
      DECLARE room BIGINT;
      BEGIN
        PERFORM pg_advisory_xact_lock(hashtext('bide_admit'), hashtext(name));
        SELECT LEAST(most, jobs - count(*), ahead - count(*) FILTER (WHERE state = 'queued')) INTO room
          FROM bide_items WHERE batch = name AND in_play = 1;
        RETURN QUERY WITH admitted AS (
          UPDATE bide_items SET in_play = 1 WHERE state = 'queued' AND id = ANY (ARRAY(
            SELECT id FROM bide_items WHERE batch = name AND state = 'queued' AND in_play = 0
            ORDER BY position, id LIMIT GREATEST(room, 0)))
          RETURNING key, position, id
        ) SELECT key FROM admitted ORDER BY position, id;
      END $$`
  })

/**
 * An item keeps its job's handle and its submit's id until a new job replaces them, which format 1 would misread.
 * `in_play` is 1 also for an item that has ended while its job may be running, and 2 for one that is set aside.
 */
const second: Migration = (sql) =>
  Effect.gen(function* () {
    // Format 1 marked a job for a new submit after two 404s, without asking whether the poll's URL had ever worked.
    yield* sql`UPDATE bide_items SET error = NULL WHERE state = 'waiting' AND error IS NOT NULL`
    if (sql.onDialectOrElse({ pg: () => false, orElse: () => true })) return

    yield* sql`DROP INDEX bide_items_in_play`
    yield* sql`CREATE INDEX bide_items_in_play ON bide_items (batch, in_play) WHERE in_play > 0`
    yield* sql`CREATE FUNCTION bide_seat(name TEXT, wanted TEXT, jobs BIGINT) RETURNS BOOLEAN LANGUAGE plpgsql AS $$
      DECLARE place INTEGER;
      BEGIN
        PERFORM pg_advisory_xact_lock(hashtext('bide_admit'), hashtext(name));
        UPDATE bide_items SET in_play = CASE
            WHEN state IN ('submitting', 'waiting') THEN 1
            WHEN state <> 'queued' THEN 0
            WHEN jobs > (SELECT count(*) FROM bide_items WHERE batch = name AND in_play = 1 AND key <> wanted) THEN 1
            ELSE 2 END
          WHERE batch = name AND key = wanted RETURNING in_play INTO place;
        RETURN COALESCE(place = 1, false);
      END $$`
  })

export const migrations: ReadonlyArray<Migration> = [first, second]
