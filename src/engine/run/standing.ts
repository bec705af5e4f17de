/** Each run keeps a note of how it stands with the service: for `status`, for the next run, and for other workers. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { randomUUID } from "node:crypto"
import { shielded } from "../../../base/shielded.js"
import type { StoreError } from "../../../services/Database.js"
import type { Notes } from "../../../services/Ledger.js"
import { forsaken } from "../../request/Admission.js"
import type { Health } from "../../request/Health.js"
import type { Step } from "../../request/Route.js"
import type { Run } from "./Run.js"

/** One kind of request that is held back. Times are epoch milliseconds. */
export interface Hold {
  readonly origin: string
  readonly step: Step
  /** The service does not work, turns these requests away, or has named a time. */
  readonly why: "down" | "refused" | "paused"
  readonly since: number
  readonly nextTry: number
  /** What came of the last try. */
  readonly words: string
}

export interface Standing {
  readonly holds: ReadonlyArray<Hold>
  /** What the server says of most unfinished jobs. */
  readonly lastReply: string | undefined
  /** Why no more is submitted. */
  readonly halted: string | undefined
}

interface Note extends Standing {
  readonly name: string
  readonly at: number
  /** When each origin last accepted a request. */
  readonly worked: Readonly<Record<string, number>>
  /** The revisions of the poll that have worked. */
  readonly polled: ReadonlyArray<string>
  readonly longest: number
}

const prefix = "standing"
const every = 1000
const mostOrigins = 20
/** A run is often restarted because a long pause has been dealt with, so that one is put to the test. */
const longestKeptPause = 3_600_000
/** Refusals that come and go faster are part of finding the server's rate. */
const passing = 2000

export const holdsOf = (health: Health, now: number): ReadonlyArray<Hold> =>
  [...health.troubled].flatMap((route): ReadonlyArray<Hold> => {
    const { condition, nextTry, origin, pausedUntil, since, step } = route
    const hold = (why: Hold["why"], nextTry: number) => [{ origin, step, why, since, nextTry, words: route.words() }]
    if (pausedUntil > now) return hold("paused", pausedUntil)
    if (now > nextTry + forsaken) return []
    if (condition === "down") return hold("down", nextTry)
    return condition === "refusing" && route.heardAt - since >= passing ? hold("refused", nextTry) : []
  })

const all = (notes: Notes): Effect.Effect<ReadonlyArray<Note>, StoreError> =>
  Effect.map(notes.list(prefix), (texts) => texts.map((text) => JSON.parse(text) as Note).sort((a, b) => b.at - a.at))

/** As the latest run, or the workers that are at it, last noted it. */
export const read = (notes: Notes): Effect.Effect<Standing, StoreError> =>
  Effect.zipWith(
    all(notes),
    Effect.clockWith((clock) => clock.currentTimeMillis),
    (found, now) => {
      const recent = found.filter(({ at }) => at >= found[0]!.at - 60_000)
      const holds = recent
        .flatMap(({ holds }) => holds)
        .filter(({ nextTry, why }) => now < nextTry + (why === "paused" ? 0 : 60_000))
      return {
        holds: holds.filter((a, index) => index === holds.findIndex((b) => a.origin === b.origin && a.step === b.step)),
        lastReply: recent.find(({ lastReply }) => lastReply !== undefined)?.lastReply,
        halted: found[0]?.halted,
      }
    },
  )

/** Takes up what earlier runs have learned, and keeps this run's note while the scope is open. */
export const keep = <Item, Result, E, R>(
  { book, clock, definition, health, lookout, places }: Run<Item, Result, E, R>,
  changed: Effect.Latch,
  shared: boolean,
): Effect.Effect<void, StoreError, Scope.Scope> =>
  Effect.gen(function* () {
    const name = shared ? `${prefix}:${randomUUID()}` : prefix
    const revision = definition.revisions?.poll ?? ""
    const polled = new Set<string>()
    let saved = ""
    let hasEnded = false

    const learn = (note: Note, isPeer: boolean): void => {
      const now = clock.unsafeCurrentTimeMillis()
      for (const [name, at] of Object.entries(note.worked)) {
        const origin = health.origin(name)
        origin.hasWorked = true
        if (isPeer) origin.workedForOthersAt = Math.max(origin.workedForOthersAt, at)
      }
      for (const { nextTry, origin, since, step, why, words } of note.holds) {
        const route = health.route(origin, step)
        if (nextTry <= now) continue
        if (why === "down" && isPeer && health.origin(origin).workedAt < since) health.beWary(origin)
        if (why !== "paused" || nextTry <= route.pausedUntil || nextTry > now + longestKeptPause) continue
        if (route.condition === "up") Object.assign(route, { since, words: () => words })
        health.pause(route, nextTry, now)
      }
      for (const worked of note.polled) polled.add(worked)
      lookout.pollsWork ||= polled.has(revision)
      places.longest = Math.max(places.longest, note.longest)
    }

    /** Times move on all the while, which is news only to a worker that is in trouble. */
    const save = (withTimes: boolean): Effect.Effect<void, StoreError> =>
      Effect.suspend(() => {
        const at = clock.unsafeCurrentTimeMillis()
        if (lookout.pollsWork) polled.add(revision)
        const origins = [...health.origins].filter(([, { hasWorked }]) => hasWorked).slice(0, mostOrigins)
        const standing = {
          // A run that has ended tries nothing again, but a server's pause outlasts it.
          holds: holdsOf(health, at).filter(({ why }) => !hasEnded || why === "paused"),
          lastReply: lookout.lastReply,
          halted: health.halted,
          polled: [...polled],
        }
        const worked = Object.fromEntries(origins.map(([name, { workedAt }]) => [name, Math.max(0, workedAt)]))
        const news = JSON.stringify([standing, origins.length, Math.ceil(4 * Math.log2(1 + places.longest))])
        if (news === saved && !withTimes) return Effect.void
        saved = news
        return book.notes.set(
          name,
          JSON.stringify({ ...standing, name, at, worked, longest: places.longest } satisfies Note),
        )
      })

    const exchange = Effect.flatMap(all(book.notes), (notes) => {
      const now = clock.unsafeCurrentTimeMillis()
      const peers = notes.filter((note) => note.name !== name)
      for (const note of peers) learn(note, true)
      return save(peers.some(({ holds }) => holds.some(({ nextTry }) => now < nextTry + 60_000)))
    })

    for (const note of yield* all(book.notes)) learn(note, false)
    const round = shared ? exchange : changed.await.pipe(Effect.zipRight(changed.close), Effect.zipRight(save(false)))
    yield* Effect.addFinalizer(() => {
      hasEnded = true
      return shielded(Effect.timeoutOption(Effect.ignore(save(false)), "1 second"))
    })
    yield* Effect.forkScoped(Effect.forever(Effect.zipRight(Effect.ignore(round), Effect.sleep(every))))
  })
