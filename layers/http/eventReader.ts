/** Reads a stream of server-sent events until its caller has heard enough. */
import * as Effect from "effect/Effect"
import * as Delay from "../../patterns/Delay.js"
import type { Reply, RequestOptions } from "../../services/Poller.js"
import type { Terms } from "../../src/request/Terms.js"
import { eventParser, isEventStream, type ServerEvent } from "../../src/text/events.js"
import { codingsOf, decompressing, unknownAmong } from "./codings.js"
import { headOnly, type Reader } from "./send.js"
import { largest, tooLarge } from "./text.js"
import type { Fault, Incoming } from "./Transport.js"

type Enough = NonNullable<RequestOptions["enough"]>

/** A stream that is opened at its deadline still gets this many milliseconds to tell how things stand. */
const lastChance = 1000

/** A stream's text, and its events with the text up to each. */
class Transcript {
  all = ""
  /** Up to the end of the last event. */
  whole = ""
  private readonly decoder = new TextDecoder()
  private readonly arrived: Array<readonly [ServerEvent, text: string]> = []
  private readonly feed = eventParser((event) => this.arrived.push([event, (this.whole = this.all)]))
  private endsInReturn = false

  take(chunks: ReadonlyArray<Uint8Array>): ReadonlyArray<readonly [ServerEvent, text: string]> {
    const piece = this.decoder.decode(Buffer.concat(chunks), { stream: true })
    const text = this.endsInReturn ? piece.replace(/^\n/, "") : piece
    this.endsInReturn = piece.endsWith("\r")
    for (const line of text.replace(/\r\n?/g, "\n").split(/(?<=\n)/)) {
      this.all += line
      this.feed(line)
    }
    return this.arrived.splice(0)
  }
}

const listen = (
  read: Incoming["read"],
  head: Reply,
  enough: Enough,
  transcript: Transcript,
): Effect.Effect<string, Fault> =>
  Effect.gen(function* () {
    for (let chunks = yield* read; chunks.length > 0; chunks = yield* read) {
      const arrived = transcript.take(chunks)
      if (transcript.all.length > largest) return yield* tooLarge()
      for (const [index, [event, text]] of arrived.entries())
        if (yield* enough(event, { ...head, text }, index < arrived.length - 1)) return text
    }
    // Where only the closing of the connection ends a reply, a line without an end may have been cut short.
    const isFramed = (head.headers["content-length"] ?? head.headers["transfer-encoding"]) !== undefined
    return isFramed || transcript.all.endsWith("\n") ? transcript.all : transcript.whole
  })

/** A stream that breaks, falls silent or reaches the deadline is a reply of the events that came whole. */
export const eventReader = (enough: Enough, { deadline, until, work }: Terms, otherwise: Reader): Reader => ({
  control: { read: (incoming, url) => (isEventStream(incoming) ? headOnly : otherwise).read(incoming, url) },
  read: (incoming, url) => {
    const { headers, status } = incoming
    const codings = codingsOf(headers)
    if (!isEventStream(incoming) || unknownAmong(codings)) return otherwise.read(incoming, url)
    // The poll is answered, so it is not one to be cut off as overdue.
    if (work) work.sentAt = Infinity
    const transcript = new Transcript()
    const head = { url: url.href, status, headers, text: "", retryAfter: undefined }
    const soFar = Effect.sync(() => transcript.whole)
    return listen(codings.reduce(decompressing, incoming.read), head, enough, transcript).pipe(
      Effect.catchIf(
        ({ reason }) => reason !== "TooLarge",
        () => soFar,
      ),
      Effect.raceFirst(
        Effect.all([Effect.sleep(lastChance), Delay.until(deadline ?? until)]).pipe(Effect.zipRight(soFar)),
      ),
    )
  },
})
