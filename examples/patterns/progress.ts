import { Console, Effect, Stream } from "effect"

const files = ["holiday.mov", "a.txt", "notes.md"]
const copy = (file: string) => Effect.as(Effect.sleep(file.length * 1000), file)

export const program = Stream.fromIterable(files).pipe(
  Stream.mapEffect(copy, { concurrency: 8, unordered: true }),
  Stream.zipWithIndex,
  Stream.runForEach(([file, index]) => Console.log(`${index + 1}/${files.length} ${file}`)),
  Effect.zipRight(Console.log("finished")),
)
