import * as FetchHttpClient from "@effect/platform/FetchHttpClient"
import { expect, it } from "@effect/vitest"
import { Poller } from "bide"
import { HttpPoller } from "bide/layers"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { once } from "node:events"
import { readFileSync } from "node:fs"
import { createServer } from "node:http"
import { join } from "node:path"
import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib"
import { folder } from "./support.js"

const text = "teal ".repeat(1000)
const bodies = {
  identity: Buffer.from(text),
  gzip: gzipSync(text),
  deflate: deflateSync(text),
  br: brotliCompressSync(text),
  "gzip, br": brotliCompressSync(gzipSync(text)),
}

const serve = (coding) =>
  Effect.acquireRelease(
    Effect.promise(async () => {
      const headers = { "content-encoding": coding, "content-length": bodies[coding].length, etag: '"1"' }
      const server = createServer((_, response) => response.writeHead(200, headers).end(bodies[coding]))
      await once(server.listen(0, "127.0.0.1"), "listening")
      return server
    }),
    (server) => Effect.sync(() => server.close().closeAllConnections()),
  ).pipe(Effect.map((server) => `http://127.0.0.1:${server.address().port}/`))

const overFetch = Layer.provide(HttpPoller.layer({ attempts: 1 }), FetchHttpClient.layer)

it.scoped.each(Object.keys(bodies))("reads and downloads a reply that fetch has decompressed: %s", (coding) =>
  Effect.gen(function* () {
    const [poller, url, path] = [yield* Poller, yield* serve(coding), join(yield* folder, "file")]
    expect((yield* poller.request(url)).text).toBe(text)
    yield* poller.download(url, path)
    expect(readFileSync(path, "utf8")).toBe(text)
  }).pipe(Effect.provide(overFetch)),
)

it.scoped("decompresses the reply of a stand-in for fetch, which has not", () =>
  Effect.gen(function* () {
    expect((yield* (yield* Poller).request("http://127.0.0.1/")).text).toBe(text)
  }).pipe(
    Effect.provide(overFetch),
    Effect.provideService(
      FetchHttpClient.Fetch,
      async () => new Response(bodies.gzip, { headers: { "content-encoding": "gzip" } }),
    ),
  ),
)
