/** Lets one fiber at a time work on each key. */
import * as Effect from "effect/Effect"
import { Line } from "../../base/Line.js"

export class Turns {
  private readonly lines = new Map<string, Line>()

  run<A, E, R>(name: string, key: string, effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> {
    const id = JSON.stringify([name, key])
    return Effect.acquireUseRelease(
      Effect.sync(() => {
        const line = this.lines.get(id) ?? this.lines.set(id, new Line(1)).get(id)!
        return { line, ticket: line.enter() }
      }),
      ({ line, ticket }) => Effect.zipRight(line.turn(ticket), effect),
      ({ line, ticket }) =>
        Effect.sync(() => {
          line.leave(ticket)
          if (line.inside === 0) this.lines.delete(id)
        }),
    )
  }
}
