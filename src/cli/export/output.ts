/** Where an export goes. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import * as Fs from "node:fs"
import { StoreError } from "../../../services/Database.js"
import * as Terminal from "../terminal/Terminal.js"

/** Tells whether anyone still reads. Unlike a run's output this is the whole product, so a full disk is an error. */
const deliver = (piece: string | Uint8Array): Effect.Effect<boolean, StoreError> =>
  process.stdout.isTTY
    ? Effect.as(Terminal.print(String(piece)), true)
    : Effect.async((resume) => {
        process.stdout.write(piece, (error?: NodeJS.ErrnoException | null) =>
          resume(
            !error || error.code === "EPIPE"
              ? Effect.succeed(!error)
              : new StoreError({ reason: "Failed", message: `The export is incomplete (${error.message}).` }),
          ),
        )
      })

export const print = <E>(content: Stream.Stream<string | Uint8Array, E>): Effect.Effect<void, E | StoreError> =>
  content.pipe(
    Stream.mapEffect(deliver),
    // `runForEachWhile` would hold on to every page until the end.
    Stream.takeWhile((isRead) => isRead),
    Stream.runDrain,
  )

/** Whether the shell has sent standard output to an `.xlsx` file. Only Linux tells a file's name; elsewhere it is sought here. */
export const isWorkbook: Effect.Effect<boolean> = Effect.try(() => {
  const output = Fs.fstatSync(1, { bigint: true })
  if (!output.isFile()) return false
  const paths = process.platform === "linux" ? [Fs.readlinkSync("/proc/self/fd/1")] : Fs.readdirSync(".")
  return paths.some((path) => /\.xlsx$/i.test(path) && Fs.statSync(path, { bigint: true }).ino === output.ino)
}).pipe(Effect.orElseSucceed(() => false))
