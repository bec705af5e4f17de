/** The report as HTML. The batch goes in as JSON only, and the page's script draws it. */
import * as Chunk from "effect/Chunk"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { createHash } from "node:crypto"
import * as Fs from "node:fs/promises"
import type { StoreError } from "../../../services/Database.js"
import type * as Batch from "../../engine/Batch.js"
import * as Json from "../../text/Json.js"
import * as Causes from "../batch/causes.js"
import * as Results from "../batch/results.js"
import { packageFile } from "../../runner/packageFile.js"
import { accounts, totalOf } from "../terminal/display.js"
import * as Standing from "../terminal/standing.js"
import { Allowance } from "./allowance.js"
import type { Row, Summary } from "./data.js"

/** scripts/build.mjs makes these from the folder `page`. */
const asset = (name: string): Effect.Effect<string> =>
  Effect.promise(() => Fs.readFile(packageFile(`dist/cli/page/${name}`), "utf8"))

const hashOf = (source: string): string => `'sha256-${createHash("sha256").update(source).digest("base64")}'`

const headOf = (script: string, style: string): string => {
  const policy = [
    "default-src 'none'",
    `script-src ${hashOf(script)}`,
    `style-src ${hashOf(style)}`,
    "img-src data:",
    "base-uri 'none'",
    "form-action 'none'",
    "require-trusted-types-for 'script'",
  ]
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy.join("; ")}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Bide report</title>
<link rel="icon" href="data:,">
<style>${style}</style>
`
}

/** Without a `<`, no text can end the element or open a comment in it. */
const block = (kind: "rows" | "summary", data: ReadonlyArray<Row> | Summary): string =>
  `<script type="application/json" class="${kind}">${JSON.stringify(data).replaceAll("<", "\\u003c")}</script>\n`

/** The items are read once, so the page's figures agree with each other even while the batch runs. */
export const documentOf = (name: string, batch: Batch.Inspection): Stream.Stream<string, StoreError> =>
  Effect.gen(function* () {
    const [body, script, style] = yield* Effect.all([asset("body.html"), asset("main.js"), asset("style.css")])
    const allowance = new Allowance(totalOf(yield* batch.counts))
    const causes = new Map<string, Causes.Cause>()
    const indexes = new Map<string | undefined, number>()

    const rowOf = (outcome: Results.Outcome): Row => {
      const { error, files = [], item, job, key, result = job, state } = Results.lineOf(outcome)
      allowance.nextItem()
      const row = [
        key,
        state,
        allowance.fit(Json.stringify(item)),
        result === undefined ? null : allowance.fit(Json.stringify(result)),
        files,
        outcome.submittedAt ?? null,
        outcome.endedAt ?? null,
      ] as const
      if (error === undefined) return row
      const cause = Causes.record(causes, outcome)
      if (!indexes.has(cause)) indexes.set(cause, indexes.size)
      return [...row, [indexes.get(cause)!, allowance.fit(error.message)]]
    }

    const summary = Effect.map(
      Effect.all([Clock.currentTimeMillis, batch.requests, batch.standing, batch.packs, batch.spent]),
      ([writtenAt, requests, noted, packs, spent]) =>
        block("summary", {
          name,
          writtenAt,
          requests,
          standing: Standing.describe(noted, writtenAt),
          accounts: accounts({ packs, spent }),
          causes: [...causes.values()],
        }),
    )
    return Stream.make(headOf(script, style), body).pipe(
      Stream.concat(Stream.mapChunks(batch.results(), (chunk) => Chunk.of(block("rows", Array.from(chunk, rowOf))))),
      Stream.concat(summary),
      Stream.concat(Stream.make(`<script>${script}</script>\n</html>\n`)),
    )
  }).pipe(Stream.unwrap)
