/** The shared budget's format. Times are epoch milliseconds by the database's clock. Never change a released entry. */
import * as Effect from "effect/Effect"
import type { Migration } from "../../services/Database.js"

const first: Migration = (sql) =>
  Effect.gen(function* () {
    yield* sql`CREATE FUNCTION bide_now() RETURNS FLOAT8 LANGUAGE sql
      AS $$ SELECT date_part('epoch', clock_timestamp()) * 1000 $$`
    yield* sql`CREATE TABLE bide_pauses (
      name TEXT NOT NULL,
      origin TEXT NOT NULL,
      until FLOAT8 NOT NULL,
      PRIMARY KEY (name, origin)
    )`
    // A grant counts as requests that reached the server at that time. One that is still out has a time in the future.
    yield* sql`CREATE TABLE bide_grants (
      id BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
      name TEXT NOT NULL,
      at FLOAT8 NOT NULL,
      requests INTEGER NOT NULL DEFAULT 1
    )`
    yield* sql`CREATE INDEX bide_grants_in_order ON bide_grants (name, at)`
    // Grants what fits of `wanted`. If a window is then full, `wait` says when to ask again. It is a function, so that
    // no client can freeze while it holds the lock.
    yield* sql`CREATE FUNCTION bide_take(
      rate TEXT, limits BIGINT[], spans FLOAT8[], wanted INTEGER, lease FLOAT8, OUT ids BIGINT[], OUT wait FLOAT8
    ) LANGUAGE plpgsql AS $$
      DECLARE now FLOAT8; free BIGINT[]; room BIGINT := wanted;
      BEGIN
        PERFORM pg_advisory_xact_lock(hashtext('bide_take'), hashtext(rate));
        now := bide_now();
        FOR i IN 1..cardinality(limits) LOOP
          free[i] := limits[i] - (
            SELECT COALESCE(sum(requests), 0) FROM bide_grants WHERE name = rate AND at > now - spans[i]);
          room := LEAST(room, GREATEST(free[i], 0));
        END LOOP;
        FOR i IN 1..cardinality(limits) LOOP
          CONTINUE WHEN free[i] > room;
          -- Grants that are still out may be answered at any moment, so they age from now at the earliest.
          wait := GREATEST(wait, spans[i] - now + LEAST(now, (
            SELECT at FROM (
              SELECT at, sum(requests) OVER (ORDER BY at) AS through
              FROM bide_grants WHERE name = rate AND at > now - spans[i] ORDER BY at
            ) aging WHERE through > -free[i] LIMIT 1)));
        END LOOP;
        WITH granted AS (
          INSERT INTO bide_grants (name, at) SELECT rate, now + lease FROM generate_series(1, room) RETURNING id
        ) SELECT COALESCE(array_agg(id), '{}') INTO ids FROM granted;
      END $$`
  })

export const migrations: ReadonlyArray<Migration> = [first]
