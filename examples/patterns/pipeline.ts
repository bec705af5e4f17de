import { Console, Effect, Stream } from "effect"

const fetchItem = (item: number) => Effect.as(Effect.sleep("5 seconds"), item)
const storeItem = (_item: number) => Effect.sleep("4 seconds")

export const program = Stream.range(1, 10).pipe(
  Stream.mapEffect(fetchItem),
  Stream.buffer({ capacity: 1 }),
  Stream.mapEffect(storeItem),
  Stream.runDrain,
  Effect.zipRight(Console.log("all ten are stored")),
)
