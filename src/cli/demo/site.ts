/** A small search site with the habits of a real one: it is slow, it limits its rate, and now and then it is overloaded. */
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import * as HttpRouter from "@effect/platform/HttpRouter"
import { HttpServerRequest } from "@effect/platform/HttpServerRequest"
import * as Response from "@effect/platform/HttpServerResponse"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Random from "effect/Random"
import type * as Scope from "effect/Scope"
import { createServer } from "node:http"
import * as UrlParams from "@effect/platform/UrlParams"
import * as Schema from "effect/Schema"
import { InputError } from "../../text/InputError.js"
import * as Batches from "./batches.js"

const requestsPerSecond = 120
const overloaded = 0.02

interface Search {
  readonly query: string
  readonly readyAt: number
  readonly hits: number
}

const escape = (text: string): string => text.replace(/[&<>"]/g, (char) => `&#${char.charCodeAt(0)};`)

const page = (body: string): Response.HttpServerResponse =>
  Response.html(`<!doctype html><title>Bird sightings</title>${body}`)

const csv = ({ hits, query }: Search): string =>
  [
    "query,year,sightings",
    ...Array.from(
      { length: hits },
      (_, index) => `"${query.replaceAll('"', '""')}",${2000 + index},${((index + 3) * 37 * hits) % 500}`,
    ),
    "",
  ].join("\n")

const routes = (searches: Array<Search>) => {
  const start = (query: string): Effect.Effect<number> =>
    Effect.gen(function* () {
      const takes = 600 + 2400 * (yield* Random.next) ** 2
      return searches.push({
        query,
        readyAt: (yield* Clock.currentTimeMillis) + takes,
        hits: yield* Random.nextIntBetween(3, 25),
      })
    })
  const about = (answer: (search: Search, id: number, ready: boolean) => Response.HttpServerResponse) =>
    Effect.gen(function* () {
      const id = Number((yield* HttpRouter.params).id)
      const search = searches[id - 1]
      return search
        ? answer(search, id, (yield* Clock.currentTimeMillis) >= search.readyAt)
        : Response.text("No such search.", { status: 404 })
    })

  return HttpRouter.empty.pipe(
    HttpRouter.get("/", page('<form method="post" action="/search"><input name="q"> <button>Search</button></form>')),
    HttpRouter.post(
      "/search",
      Effect.gen(function* () {
        const query = UrlParams.getFirst(yield* (yield* HttpServerRequest).urlParamsBody, "q")
        return page(
          `<p>Your search has started. <a id="search" href="/searches/${yield* start(Option.getOrElse(query, () => ""))}">Follow it here.</a>`,
        )
      }),
    ),
    HttpRouter.get(
      "/searches/:id",
      about(({ hits, query }, id, ready) =>
        page(
          `<h1>${escape(query)}</h1>${ready ? `<p><b class="hits">${hits}</b> years of records. <a href="/data/${id}">Download data</a>` : "<p>Searching…"}`,
        ),
      ),
    ),
    HttpRouter.get(
      "/data/:id",
      about((search) => Response.text(csv(search), { contentType: "text/csv" })),
    ),
    HttpRouter.post(
      "/api/searches",
      Effect.gen(function* () {
        const body = Schema.decodeUnknownOption(Schema.Struct({ query: Schema.NonEmptyString }))(
          yield* (yield* HttpServerRequest).json,
        )
        if (Option.isNone(body)) return Response.unsafeJson({ message: "query is missing" }, { status: 400 })
        return Response.unsafeJson({ id: yield* start(body.value.query) }, { status: 202 })
      }),
    ),
    HttpRouter.get(
      "/api/searches/:id",
      about(({ hits, query }, id, ready) => {
        if (!ready) return Response.unsafeJson({ status: "running" })
        return Response.unsafeJson(
          /dodo/i.test(query)
            ? { status: "failed", message: "no sightings since 1662" }
            : { status: "done", hits, link: `/data/${id}` },
        )
      }),
    ),
  )
}

/** Serves on loopback until the scope closes, and gives the site's address. Port 0 takes any. */
export const serve = (port: number): Effect.Effect<string, InputError, Scope.Scope> =>
  Effect.gen(function* () {
    const router = routes([])
    const batches = Batches.routes()
    let arrivals: ReadonlyArray<number> = []
    const app = Effect.gen(function* () {
      if ((yield* HttpServerRequest).url.startsWith("/v1/")) return yield* batches
      const now = yield* Clock.currentTimeMillis
      arrivals = arrivals.filter((at) => at > now - 1000)
      if (arrivals.length >= requestsPerSecond)
        return Response.text("Slow down.", { status: 429, headers: { "retry-after": "1" } })
      arrivals = [...arrivals, now]
      return (yield* Random.next) < overloaded ? Response.text("Overloaded.", { status: 503 }) : yield* router
    })
    const server = yield* Effect.mapError(
      NodeHttpServer.make(createServer, { host: "127.0.0.1", port }),
      ({ cause }) =>
        new InputError({
          problem: `the site cannot listen on port ${port} (${(cause as Error).message})`,
          advice: "Choose another with --port.",
        }),
    )
    yield* server.serve(Effect.orElseSucceed(app, () => Response.text("Bad request.", { status: 400 })))
    return `http://127.0.0.1:${server.address._tag === "TcpAddress" ? server.address.port : port}`
  })
