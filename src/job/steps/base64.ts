/** `download.base64`: a file that comes inside a reply. */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { Folder } from "../../../services/Folder.js"
import * as Words from "../../text/Words.js"
import * as Expression from "../language/Expression.js"
import { type Unworkable, unworkable } from "../language/Unworkable.js"
import type { Failure } from "../request/Client.js"
import type { Fetch } from "./pages.js"
import type { Captures } from "./remember.js"

/** Takes either alphabet, line breaks and a `data:` URL. Node itself would pass over whatever is not Base64. */
const decode = (source: string, value: unknown): Effect.Effect<Uint8Array, Unworkable> => {
  const refuse = (problem: string): Unworkable => unworkable(`base64 (\`${source}\`) ${problem}`)
  if (value === undefined || value === null) return refuse("has no value")
  if (Array.isArray(value)) return refuse("gives a list. Pick one value with [0], or save all with each")
  if (typeof value !== "string") return refuse("is not text")
  const digits = value.replace(/^data:[^,]*;base64,|[\r\n\t]/g, "").trim()
  const end = digits.search(/[^\w+/-]|$/)
  const padding = digits.slice(end)
  const isWhole = padding === "" ? end % 4 !== 1 : /^==?$/.test(padding) && digits.length % 4 === 0
  return isWhole
    ? Effect.succeed(Buffer.from(digits, "base64"))
    : refuse(`is not Base64: "${Words.excerpt(value, 40)}"`)
}

export const saveBase64 = (
  { client, download, folder, visit }: Omit<Fetch, "sending"> & { readonly folder: Context.Tag.Service<Folder> },
  local: Captures | undefined,
  name: string,
): Effect.Effect<void, Failure> =>
  Effect.gen(function* () {
    const base64 = download.base64!
    const content = Expression.evaluate(base64, visit.scope(visit.view, local))
    const bytes = yield* client.reading(
      "download",
      visit.view!,
      Effect.flatMap(content, (value) => decode(base64.source, value)),
    )
    const flaw = yield* folder.write(name, bytes, download.unpack)
    if (flaw !== undefined) return yield* client.refuse("download", `base64 (\`${base64.source}\`) holds ${flaw}`)
  })
