/** `Folder` in `files/` below a batch's folder. Who has which name is kept in the ledger. */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import { createHash, randomUUID } from "node:crypto"
import * as Fs from "node:fs/promises"
import * as Path from "node:path"
import type { StoreError } from "../services/Database.js"
import { Folder } from "../services/Folder.js"
import { Ledger } from "../services/Ledger.js"
import { fold } from "../src/text/portable.js"
import { pages } from "./folder/pages.js"
import { onDisk, sync } from "./folder/disk.js"
import { spool } from "./folder/spool.js"
import { Draft } from "./http/Draft.js"

export interface Options {
  readonly out: string
  readonly batch: string
}

const digest = (text: string): string => createHash("sha256").update(text).digest("base64url").slice(0, 22)

const scratchOf = ({ batch, out }: Options): string => Path.join(out, ".unfinished", digest(batch).slice(0, 8))

/** Removes what is left of a batch's unfinished downloads. */
export const tidy = (options: Options): Effect.Effect<void> =>
  Effect.ignore(
    Effect.tryPromise(async () => {
      await Fs.rm(scratchOf(options), { recursive: true, force: true })
      await Fs.rmdir(Path.dirname(scratchOf(options)))
    }),
  )

/** Machines mount one folder under different paths, so it carries its own name. A link appears whole or not at all. */
const identify = (out: string): Effect.Effect<string, StoreError> =>
  onDisk(out, async () => {
    const path = Path.join(out, ".folder-id")
    const draft = `${path}.${randomUUID()}`
    await Fs.mkdir(out, { recursive: true })
    const file = await Fs.open(draft, "w")
    await file
      .writeFile(randomUUID())
      .then(() => sync(file))
      .finally(() => file.close())
    await Fs.link(draft, path)
      .catch(() => Fs.copyFile(draft, path, Fs.constants.COPYFILE_EXCL))
      .catch(() => {})
    await Fs.rm(draft)
    return Fs.readFile(path, "utf8")
  })

export interface Use {
  /** Whether anything will be saved. If not, no folder is made. */
  readonly used: boolean
  /** Whether a store of one process has no other batch. */
  readonly alone: boolean
}

export const layer = (options: Options & Use): Layer.Layer<Folder, StoreError, Ledger> =>
  Layer.scoped(
    Folder,
    Effect.gen(function* () {
      const { alone, batch, out, used } = options
      const ledger = yield* Ledger
      const { notes } = yield* ledger.open(batch)
      // The batches of a store may share a folder too.
      const neighbours =
        used && (ledger.shared || !alone)
          ? (yield* ledger.open(`\u0001folder ${yield* identify(out)}`)).notes
          : undefined
      const scratch = scratchOf(options)
      const pathOf = (name: string): string => Path.join(out, "files", name)

      return {
        scratch,
        pathOf,
        claim: (name, owner) => {
          const note = `file:${digest(fold(name))}`
          const mine = digest(`${batch}\0${owner}`)
          return Effect.flatMap(notes.claim(note, mine), (standing) =>
            standing === mine && neighbours
              ? Effect.map(neighbours.claim(note, mine), (standing) => standing === mine)
              : Effect.succeed(standing === mine),
          )
        },
        finish: (name, submitId) => notes.set(`whole:${digest(name)}`, submitId),
        isFinished: (name, submitId) =>
          Effect.flatMap(notes.get(`whole:${digest(name)}`), (noted) =>
            Option.contains(noted, submitId)
              ? Effect.isSuccess(Effect.tryPromise(() => Fs.access(pathOf(name))))
              : Effect.succeed(false),
          ),
        list: (name) =>
          onDisk(pathOf(name), async () => {
            if ((await Fs.stat(pathOf(name))).isFile()) return [name]
            const entries = await Fs.readdir(pathOf(name), { recursive: true, withFileTypes: true })
            return entries
              .filter((entry) => entry.isFile())
              .map((entry) =>
                Path.relative(pathOf(""), Path.join(entry.parentPath, entry.name)).replaceAll(Path.sep, "/"),
              )
              .sort()
          }),
        write: (name, bytes, unpack) =>
          Effect.gen(function* () {
            const draft = yield* Draft.open(pathOf(name), name, scratch)
            yield* draft.restart(undefined)
            yield* draft.append([bytes])
            yield* unpack ? draft.unpack() : draft.publish()
            return undefined
          }).pipe(
            Effect.catchTag("NotUnpacked", ({ reason }) => Effect.succeed(reason)),
            Effect.scoped,
          ),
        pages: (name) => pages(pathOf(name), scratch),
        spool: spool(scratch),
      }
    }),
  )
