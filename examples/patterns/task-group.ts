import { TaskGroup } from "bide/patterns"
import { Console, Effect } from "effect"

const links: Record<string, Array<string>> = { "/": ["/faq", "/b"], "/b": ["/b/c"] }

export const program = Effect.gen(function* () {
  const group = yield* TaskGroup.make<TaskGroup.GroupClosed>()
  const visit = (page: string): Effect.Effect<void, TaskGroup.GroupClosed> =>
    Effect.gen(function* () {
      yield* Effect.sleep(page.length * 1000)
      yield* Console.log(`visited ${page}`)
      for (const link of links[page] ?? []) yield* group.fork(visit(link))
    })
  yield* group.fork(visit("/"))
  yield* group.drain
  yield* Console.log("the site map is complete")
}).pipe(Effect.scoped)
