/**
 * The grants that this process holds of a shared rate.
 *
 * A new grant is on record at the end of its lease, the latest time at which its request could reach the server. So
 * if this process dies or freezes, the others wait too long, never too little. Reports then put the true time there.
 */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { shielded } from "../../base/shielded.js"
import { steady } from "../../base/steady.js"
import type { Database, StoreError } from "../../services/Database.js"
import { type Grant, margin } from "./Source.js"

export const lease = 10_000
/** A request starts in the first half of the lease, which leaves the second for a connection to be made. */
const usable = lease / 2

interface Held {
  readonly id: string
  /** When the lease was last asked for. */
  leasedAt: number
  /** The latest time at which the request reaches the server. Unknown until it has been sent. */
  arrival: number
}

export interface Grants {
  readonly hold: (id: string, leasedAt: number, waited: boolean) => Grant
  /** Reports the grants that have been used, and keeps the others alive. */
  readonly report: Effect.Effect<never, StoreError>
}

export const sharedGrants = (
  database: Context.Tag.Service<Database>,
  every: number,
): Effect.Effect<Grants, never, Scope.Scope> =>
  Effect.gen(function* () {
    const clock = yield* Effect.clock
    const held = new Set<Held>()
    const holding = yield* Effect.makeLatch()

    const settle = (grants: ReadonlyArray<Held>): Effect.Effect<void, StoreError> =>
      Effect.gen(function* () {
        if (grants.length === 0) return
        yield* database.use((sql) => {
          const now = steady(clock)
          const ages = Object.fromEntries(grants.map(({ arrival, id }) => [id, now - arrival]))
          return sql`UPDATE bide_grants SET at = bide_now() - age::float8
                     FROM json_each_text(${JSON.stringify(ages)}) AS used (which, age) WHERE id = which::bigint`
        })
        for (const grant of grants) held.delete(grant)
      })

    // A request may wait long for something else, such as a second rate. Were its grant to lapse meanwhile, two
    // requests could take turns at losing one grant while they wait for the other.
    const extend = (grants: ReadonlyArray<Held>): Effect.Effect<void, StoreError> =>
      Effect.gen(function* () {
        if (grants.length === 0) return
        const askedAt = steady(clock)
        const rows = yield* database.use(
          (sql) => sql<{ id: string }>`
            UPDATE bide_grants SET at = bide_now() + ${lease}
            WHERE id = ANY (${grants.map(({ id }) => id)}::bigint[]) AND at > bide_now() RETURNING id`,
        )
        const extended = new Set(rows.map(({ id }) => id))
        for (const grant of grants) if (extended.has(grant.id)) grant.leasedAt = askedAt
      })

    const lapsed = ({ arrival, leasedAt }: Held): boolean => arrival === Infinity && steady(clock) > leasedAt + usable
    const aging = (grant: Held): boolean =>
      grant.arrival === Infinity && steady(clock) > grant.leasedAt + usable / 2 && !lapsed(grant)

    const round = Effect.gen(function* () {
      yield* holding.await
      yield* Effect.sleep(every)
      const now = steady(clock)
      yield* settle([...held].filter(({ arrival }) => arrival <= now))
      yield* extend([...held].filter(aging))
      if (held.size === 0) holding.unsafeClose()
    })
    // Without a last report, the next run would wait for these leases to end.
    const last = Effect.suspend(() => settle([...held].filter(({ arrival }) => arrival < Infinity)))
    yield* Effect.addFinalizer(() => shielded(Effect.timeout(last, "1 second")))

    return {
      report: Effect.forever(round),
      hold: (id, leasedAt, waited) => {
        const grant: Held = { id, leasedAt, arrival: Infinity }
        const arrivesBy = (time: number): void => void (grant.arrival = Math.min(grant.arrival, time))
        held.add(grant)
        holding.unsafeOpen()
        return {
          waited,
          sent: () => arrivesBy(steady(clock) + margin),
          settle: () =>
            arrivesBy(Math.min(steady(clock), grant.arrival === Infinity ? grant.leasedAt + lease : Infinity)),
          lapsed: () => lapsed(grant),
        }
      },
    }
  })
