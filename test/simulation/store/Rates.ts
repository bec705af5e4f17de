/** Models of what the two stores keep of rates and pauses. The meter on top of them is the real one. */
import * as Effect from "effect/Effect"
import { Line } from "../../../base/Line.js"
import { localSource } from "../../../layers/budget/localSource.js"
import { lease } from "../../../layers/budget/sharedGrants.js"
import { margin, type OpenSources, type Source } from "../../../layers/budget/Source.js"
import type { Window } from "../../../services/Budget.js"
import type { Process } from "../world/Process.js"
import type { Time } from "../world/Time.js"
import type { Link } from "./link.js"

type Which = "rate" | "submitRate"

/** The latest time at which a request reaches the service. */
interface Use {
  at: number
}

const sourcesOf = (
  windows: Record<Which, ReadonlyArray<Window>>,
  source: (which: Which) => Effect.Effect<Source>,
): Effect.Effect<Record<Which, Source | undefined>> => {
  const ifAny = (which: Which) => (windows[which].length === 0 ? Effect.succeed(undefined) : source(which))
  return Effect.all({ rate: ifAny("rate"), submitRate: ifAny("submitRate") })
}

export class Rates {
  private readonly uses: Record<Which, Array<Use>> = { rate: [], submitRate: [] }
  private readonly hearers: Array<(origin: string, millis: number) => void> = []

  constructor(private readonly time: Time) {}

  /** As SQLite's journal, which puts a request on record before it leaves. */
  local(link: Link): OpenSources {
    const { time, uses } = this
    return (_, limits) =>
      sourcesOf(limits, (which) =>
        localSource(limits[which], {
          past: uses[which].slice(-50).map(({ at }) => ({ time: Math.min(at, time.now + margin), count: 1 })),
          reserve: link.write(
            "a note of the rate",
            Effect.sync(() => void uses[which].push({ at: time.now + 1000 })),
          ),
        }),
      ).pipe(Effect.map((sources) => ({ ...sources, announce: () => Effect.void })))
  }

  /** As PostgreSQL's grants, which count at the end of their lease until they are known to have been used. */
  shared(process: Process, link: Link): OpenSources {
    const { hearers, time } = this
    return (_, limits, hear) => {
      hearers.push((origin, millis) => process.soon(() => hear(origin, millis)))
      const announce = (origin: string, millis: number) =>
        Effect.sync(() => void time.after(50, () => hearers.forEach((hear) => hear(origin, millis - 50))))
      return Effect.map(
        sourcesOf(limits, (which) => Effect.sync(() => this.sharedSource(which, limits[which], process, link))),
        (sources) => ({ ...sources, announce }),
      )
    }
  }

  private sharedSource(which: Which, windows: ReadonlyArray<Window>, process: Process, link: Link): Source {
    const { time } = this
    const line = new Line(1)
    const take = Effect.sync((): Use | number => {
      const times = this.uses[which].map(({ at }) => at).sort((a, b) => b - a)
      const wait = Math.max(...windows.map(({ limit, millis }) => (times[limit - 1] ?? 0) + millis - time.now))
      if (wait > 0) return wait
      this.uses[which] = [...this.uses[which].filter(({ at }) => at > time.now - 60_000), { at: time.now + lease }]
      return this.uses[which].at(-1)!
    })

    return (receive) =>
      line.run(
        Effect.gen(function* () {
          for (let waited = false; ; waited = true) {
            const use = yield* link.read(take)
            if (typeof use === "number") {
              yield* process.sleep(Math.min(use, 500))
              continue
            }
            let isUsed = false
            const arrivesBy = (at: number): void => void ((isUsed = true), (use.at = Math.min(use.at, at)))
            // A process that is not frozen extends the leases of the grants that it holds.
            const lapsed = (): boolean => !isUsed && time.now > use.at - lease / 2
            const extend = (): void => {
              if (isUsed || lapsed()) return
              use.at = time.now + lease
              time.after(lease / 4, () => process.soon(extend))
            }
            extend()
            return receive({
              waited,
              lapsed,
              sent: () => arrivesBy(time.now + margin),
              settle: () => arrivesBy(time.now),
            })
          }
        }),
      )
  }
}
