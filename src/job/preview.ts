/** The requests that lead up to an item's submit, as text. Nothing is sent, so what a server would give is left open. */
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import { type Command, isCommand, spell } from "./file/shared.js"
import type { Job } from "./Job.js"
import { Raw } from "./language/functions.js"
import * as Template from "./language/Template.js"
import { attempt, unworkable, type Unworkable } from "./language/Unworkable.js"
import { readsRows } from "./language/rows.js"
import { glimpse, textOf } from "./packs/sample.js"
import { supply } from "./packs/uploads.js"
import * as Body from "./request/body.js"
import { fillHeaders, urlOf } from "./request/build.js"
import type { Request } from "./request/Request.js"
import { secretsOf } from "./request/secretHoles.js"
import * as Show from "./request/show.js"
import * as Url from "./request/url.js"
import { type Setting, type Subject, Visit } from "./request/Visit.js"

export const preview = (
  job: Job,
  setting: Setting,
  first: { readonly item: Subject; readonly key: string } | undefined,
): Effect.Effect<string, Unworkable> =>
  Effect.gen(function* () {
    const { holes, secrets } = secretsOf(job)
    const visit = yield* Visit.open(setting, first && { ...first, submitId: "" })
    const known = first ? [...(job.pack ? ["rows", "group"] : ["item"]), "key", "env"] : ["env"]

    const show = (request: Request): Effect.Effect<string, Unworkable> =>
      Effect.gen(function* () {
        const open = request.holes.filter(
          (hole) => hole.readsReply || !hole.names.every((name) => known.includes(name)),
        )
        const rows =
          visit.pack && request.holes.some(readsRows)
            ? yield* Effect.scoped(supply(request, visit.pack, Effect.succeed(glimpse)))
            : undefined
        const values = yield* Template.resolve(
          request.holes,
          visit.scope(undefined, rows?.local),
          new Map([...(rows?.values ?? []), ...open.map((hole) => [hole, new Raw(`‹${hole.source}›`)] as const)]),
        )
        for (const [hole, value] of values) if (holes.has(hole) && !open.includes(hole)) secrets.add(value)
        const body = yield* attempt(() => Body.fill(request.body, values))
        const content = rows ? secrets.hide(yield* textOf(body)) : ""
        return yield* attempt(() => {
          const isOpen = open.includes(request.url[0] as Template.Hole)
          const url = isOpen
            ? undefined
            : Url.addQuery(urlOf(job, request, values, visit), Url.encodeFields(request.query, values))
          const inherits =
            url === undefined || job.trusted.has(url.origin) || (job.homeVaries && request.step === "submit")
          const written = fillHeaders([...(inherits ? request.inherited : []), ...request.headers], values)
          const headers = {
            ...(body.contentType && { "content-type": body.contentType }),
            ...Object.fromEntries(
              Object.entries(written).map(([name, value]) => [name, Buffer.from(value, "latin1").toString()]),
            ),
          }
          const shown = Show.request(
            secrets,
            { method: request.method, url: url?.href ?? Url.fill(request.url, values), headers, body },
            false,
          )
          const { aws } = request
          const note =
            aws && (aws.isOwn || inherits)
              ? `\n(signed for AWS: ${Template.fillText(aws.service, values)} in ${Template.fillText(aws.region, values)})`
              : ""
          return (shown + (content && `\n${content}`) + note).replace(/%E2%80%B9.*?%E2%80%BA/g, (encoded) =>
            Either.getOrElse(
              Either.try(() => decodeURIComponent(encoded)),
              () => encoded,
            ),
          )
        })
      }).pipe(
        Effect.mapBoth({
          onFailure: ({ message }) => unworkable(`${request.step}: ${secrets.hide(message)}`),
          onSuccess: (text) => `# ${request.path.join(".")}\n${text}`,
        }),
      )

    const name = (shared: string, command: Command): Effect.Effect<string> =>
      Effect.succeed(`# shared.${shared}\nruns the program: ${spell(command)}`)

    const steps = [
      ...job.shared.map((shared) =>
        isCommand(shared.source) ? name(shared.name, shared.source) : show(shared.source),
      ),
      ...job.prepare.map(({ request }) => show(request)),
      show(job.submit.request),
    ]
    return (yield* Effect.all(steps)).join("\n\n")
  })
