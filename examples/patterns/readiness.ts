import { Readiness } from "bide/patterns"
import { Console, Effect, Schedule } from "effect"

let tries = 0
const connect = Effect.suspend(() => (++tries < 3 ? Effect.fail("still starting") : Effect.succeed("connection")))

class Users extends Effect.Service<Users>()("Users", {
  scoped: Effect.gen(function* () {
    const connection = yield* Readiness.make(connect, {
      schedule: Schedule.exponential("1 second").pipe(Schedule.upTo("1 minute")),
      while: (error) => error !== "wrong password",
    })
    return { find: (name: string) => Effect.as(connection.await, `found ${name}`) }
  }),
}) {}

export const program = Effect.gen(function* () {
  const users = yield* Users
  yield* Console.log("constructed")
  yield* Effect.forEach(["ada", "alan"], (name) => Effect.flatMap(users.find(name), Console.log), { concurrency: 2 })
}).pipe(Effect.provide(Users.Default))
