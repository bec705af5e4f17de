/** The `Transport` from a process to the service. No socket is opened. */
import * as Effect from "effect/Effect"
import {
  type Fault,
  faultOf,
  type Incoming,
  type Outgoing,
  silence,
  type Transport,
} from "../../../layers/http/Transport.js"
import type { Process } from "../world/Process.js"
import type { World } from "../world/World.js"
import { isSubmit, type Reply, type Request } from "./Service.js"

const reset = (): Fault => faultOf(new Error("other side closed"), true)

const requestOf = ({ body, headers, method, url }: Outgoing): Request => ({
  method,
  url,
  headers,
  body: "body" in body ? (JSON.parse(Buffer.from(body.body as Uint8Array).toString()) as Request["body"]) : {},
})

const incomingOf = ({ body = "", headers, status }: Reply, isWhole: boolean): Incoming => {
  const isPage = typeof body === "string"
  const pieces = [Buffer.from(isPage ? body : JSON.stringify(body))]
  return {
    status,
    headers: { "content-type": isPage ? "text/html" : "application/json", ...headers },
    setCookie: [],
    whole: isWhole ? [...pieces] : undefined,
    read: isWhole ? Effect.sync(() => pieces.splice(0)) : Effect.suspend(reset),
  }
}

const briefly = ({ body, headers, status }: Reply): string =>
  `${status} ${JSON.stringify(body ?? headers, (name, value: unknown) => (name === "tag" ? undefined : value))}`

export const transportOf = (world: World, process: Process): Transport => {
  const { audit, service, story, time, weather } = world
  const dice = world.dice.for(`${process.name} network`)
  const slowest = world.dice.for("latency").pick(2, 40, 200)

  /** Once it has left, a request arrives whatever becomes of its sender. */
  const exchange = (outgoing: Outgoing, request: Request): Effect.Effect<Incoming, Fault> =>
    Effect.async((resume) => {
      const { method, url } = request
      const { acts = false, gives, name } = weather.mishapFor(request) ?? { acts: true }
      const job = service.jobIn(url.pathname)
      const rows = (isSubmit(request) ? service.rowsIn(request) : (job?.rows ?? [])).map((row) => world.nameOf(row))
      const tell = (outcome: string): void =>
        story.tell(`${process.name}: ${method} ${url.pathname}${url.search} ${rows.join(" ")} -> ${outcome}`, ...rows)
      if (name) story.count(name)
      if (gives === "no connection") {
        tell(gives)
        return void time.after(1, () => resume(faultOf(new Error("connect ECONNREFUSED"), false)))
      }

      outgoing.onSent()
      const over = audit.limits.left(process, request)
      const callOff = time.after(outgoing.timeout, () => end(silence(outgoing.timeout, true)))
      const end = (outcome: Effect.Effect<Incoming, Fault>): void => (callOff(), over(), resume(outcome))
      time.after(dice.between(1, slowest), () => {
        audit.limits.arrived(request)
        const own = acts ? service.answer(request) : undefined
        tell([own && briefly(own), name].filter(Boolean).join(", but "))
        if (gives === "silence") return
        time.after(gives === "late" ? dice.between(0, outgoing.timeout) : dice.between(1, slowest), () =>
          end(
            gives === "reset"
              ? reset()
              : Effect.succeed(incomingOf(typeof gives === "object" ? gives : own!, gives !== "half")),
          ),
        )
      })
      return Effect.sync(() => (callOff(), over()))
    })

  return (outgoing, use) => {
    const what = `${outgoing.method} ${outgoing.url.pathname}`
    return process.brink(`before ${what}`).pipe(
      Effect.flatMap(() => exchange(outgoing, requestOf(outgoing))),
      Effect.tap(() => process.brink(`before the reply to ${what}`)),
      Effect.flatMap(use),
    )
  }
}
