/** Where a job's requests go, and which origins may be given its credentials. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type { InputError } from "../../text/InputError.js"
import * as Template from "../language/Template.js"
import { isAbsolute } from "../request/url.js"
import type { Compiler } from "./Compiler.js"
import type { Path } from "./Document.js"
import type { JobFile } from "./JobFile.js"
import type { Steps } from "./steps.js"

export interface Origins {
  readonly base: URL | undefined
  /** `base` as it is written. */
  readonly baseTemplate: Template.Template
  readonly trusted: ReadonlySet<string>
  /** There is no `baseUrl` and the submit's origin differs by item, so each item trusts its own. */
  readonly homeVaries: boolean
}

/** Whether the file and the environment alone decide it. */
export const isWritten = (part: string | Template.Hole): boolean =>
  typeof part === "string" || (!part.readsReply && part.names.every((name) => name === "env"))

export const originsOf = (compiler: Compiler, file: JobFile, steps: Steps): Effect.Effect<Origins, InputError> =>
  Effect.gen(function* () {
    const scope = { names: [{ env: compiler.env }] }
    const urlAt = (path: Path, text: string): Effect.Effect<URL, InputError> =>
      Template.render(compiler.template(text, { path, names: ["env"] }), scope).pipe(
        Effect.mapError(({ message }) => compiler.error(path, message)),
        Effect.flatMap((filled) => {
          const url = URL.parse(filled.trim())
          return url && /^https?:$/.test(url.protocol) && !url.host.includes("*")
            ? Effect.succeed(url)
            : compiler.error(
                path,
                `${path[0]} must be a URL such as https://api.example.com`,
                "Begin it with https:// or http://, and name one host.",
              )
        }),
      )
    const base = file.baseUrl === undefined ? undefined : yield* urlAt(["baseUrl"], file.baseUrl)
    const further = yield* Effect.forEach([file.trust ?? []].flat(), (text, index) => urlAt(["trust", index], text))
    if (base !== undefined) base.hash = ""

    for (const { path, url } of base === undefined ? steps.requests : []) {
      if (typeof url[0] === "string" && !isAbsolute(url[0]))
        return yield* compiler.error(
          [...path, "url"],
          "this URL is relative, and there is no baseUrl",
          "Add baseUrl, or begin the URL with https://.",
        )
    }

    const { url } = steps.submit.request
    const open = url.findIndex((part) => !isWritten(part))
    const start = yield* Effect.option(Template.render(open < 0 ? url : url.slice(0, open), scope))
    const settled = Option.filter(start, (text) => open < 0 || /^\w+:\/\/[^/?]+[/?]/.test(text))
    const home = base ?? URL.parse(Option.getOrElse(settled, () => ""))
    return {
      base,
      baseTemplate: compiler.template(file.baseUrl ?? "", { path: ["baseUrl"], names: ["env"] }),
      trusted: new Set([...(home ? [home] : []), ...further].map(({ origin }) => origin)),
      homeVaries: home === null,
    }
  })
