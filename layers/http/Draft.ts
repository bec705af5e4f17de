/**
 * A download in progress, under a temporary name. A large one leaves a note of what it is a part of, so that a later
 * process can go on with it.
 */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import { createHash, randomUUID } from "node:crypto"
import * as Fs from "node:fs/promises"
import * as Path from "node:path"
import type { StoreError } from "../../services/Database.js"
import { isHtml } from "../../src/text/html.js"
import { onDisk, publish, sync } from "../folder/disk.js"
import { type NotUnpacked, packingOf, peek } from "../folder/packed.js"

/** What tells one version of a resource from another. */
export interface Identity {
  readonly validator: string
  readonly total: number | undefined
}

const Note = Schema.parseJson(
  Schema.Struct({
    part: Schema.String,
    source: Schema.String,
    validator: Schema.String,
    total: Schema.optional(Schema.Number),
  }),
)

/** A smaller file is cheaper to fetch again than to keep track of. */
const worthANote = 256 * 1024
/** A smaller file may be an error that came with a 200, so its text is kept for the rules to see. */
const worthALook = 64 * 1024
/** Syncing in the background as the file grows leaves little for the last sync to wait for. */
const syncEvery = 64 * 1024 * 1024

const digest = (text: string): string => createHash("sha256").update(text).digest("hex").slice(0, 24)

export class Draft {
  size = 0
  identity: Identity | undefined
  private file: Fs.FileHandle | undefined
  private noted = false
  private start: Array<Uint8Array> = []
  private synced = 0
  private syncing: Promise<void> = Promise.resolve()
  private readonly note: string
  /** Unique, so that a worker which wakes from a freeze cannot publish its successor's unfinished file. */
  private readonly part: string

  private constructor(
    private readonly path: string,
    private readonly source: string,
    scratch: string,
  ) {
    const stem = Path.join(scratch, `.${digest(Path.relative(scratch, path))}`)
    this.note = `${stem}.json`
    this.part = `${stem}.${randomUUID().slice(0, 8)}.part`
  }

  /** `source` tells this download from another to the same path. Closing the scope removes what cannot be resumed. */
  static open(path: string, source: string, scratch = Path.dirname(path)): Effect.Effect<Draft, never, Scope.Scope> {
    return Effect.acquireRelease(
      Effect.promise(async () => {
        const draft = new Draft(path, digest(source), scratch)
        await draft.adopt().catch(() => draft.forget())
        return draft
      }),
      (draft) => Effect.ignore(Effect.tryPromise(() => draft.close())),
    )
  }

  /** Starts again from nothing. `identity` is missing when the download cannot be resumed. */
  restart(identity: Identity | undefined): Effect.Effect<void, StoreError> {
    return this.attempt(async () => {
      await this.discard()
      this.identity = identity
      this.file = await Fs.open(this.part, "w+").catch(async () => {
        await Fs.mkdir(Path.dirname(this.part), { recursive: true })
        return Fs.open(this.part, "w+")
      })
    })
  }

  append(chunks: ReadonlyArray<Uint8Array>): Effect.Effect<void, StoreError> {
    return this.attempt(async () => {
      const file = this.file!
      const end = chunks.reduce((sum, chunk) => sum + chunk.length, this.size)
      const start = this.size
      if (start < worthALook && (start === 0 || this.start.length > 0))
        this.start = [Buffer.concat([...this.start, ...chunks], Math.min(end, worthALook))]
      this.size += (await file.writev(chunks, start)).bytesWritten
      // A short write means a full disk, which the next write reports.
      while (this.size < end)
        this.size += (await file.writev([Buffer.concat(chunks).subarray(this.size - start)], this.size)).bytesWritten
      if (!this.noted && this.size >= worthANote) await this.leaveNote()
      if (this.size - this.synced >= syncEvery) {
        this.synced = this.size
        this.syncing = this.syncing.then(() => sync(file))
        this.syncing.catch(() => {})
      }
    })
  }

  /** Its text if it is small, the start of a larger web page, and otherwise nothing. */
  get text(): string {
    const text = peek(Buffer.concat(this.start), worthALook) ?? ""
    return this.size < worthALook || isHtml(text) ? text : ""
  }

  /** Publishes what it holds, if it is packed, and otherwise itself. */
  unpack(): Effect.Effect<void, StoreError | NotUnpacked> {
    return Effect.gen(this, function* () {
      const { buffer } = yield* onDisk(this.path, () => this.file!.read(Buffer.alloc(4), 0, 4, 0))
      const packing = packingOf(buffer)
      if (packing === undefined) return yield* this.publish()
      const { unpack } = yield* Effect.promise(() => import("../folder/unpack.js"))
      yield* Effect.ensuring(unpack(packing, this.part, this.path), Effect.ignore(this.attempt(() => this.discard())))
    })
  }

  publish(): Effect.Effect<void, StoreError> {
    return this.attempt(async () => {
      await this.syncing
      await sync(this.file!)
      await this.file!.close()
      this.file = undefined
      await publish(this.part, this.path)
      if (this.noted) await Fs.rm(this.note, { force: true })
    })
  }

  private attempt(work: () => Promise<void>): Effect.Effect<void, StoreError> {
    // On a full disk the ledger needs the room more.
    return onDisk(this.path, work).pipe(
      Effect.tapError(() => Effect.ignore(Effect.tryPromise(() => this.discard()))),
      Effect.uninterruptible,
    )
  }

  private async adopt(): Promise<void> {
    const { part, source, total, validator } = Schema.decodeSync(Note)(await Fs.readFile(this.note, "utf8"))
    await Fs.rename(Path.join(Path.dirname(this.note), Path.basename(part)), this.part)
    this.file = await Fs.open(this.part, "r+")
    if (source !== this.source) return this.discard()
    this.identity = { validator, total }
    this.size = (await this.file.stat()).size
    await this.leaveNote()
  }

  private async leaveNote(): Promise<void> {
    if (this.identity === undefined) return
    this.noted = true
    await Fs.writeFile(
      this.note,
      JSON.stringify({ part: Path.basename(this.part), source: this.source, ...this.identity }),
    )
  }

  private forget(): void {
    Object.assign(this, { size: 0, synced: 0, identity: undefined, noted: false, start: [] })
  }

  private async discard(): Promise<void> {
    const { file } = this
    this.file = undefined
    this.forget()
    if (file === undefined) return
    await Promise.all([file.close(), Fs.rm(this.part, { force: true }), Fs.rm(this.note, { force: true })])
  }

  private close(): Promise<void> {
    return this.noted && this.file ? this.file.close() : this.discard()
  }
}
