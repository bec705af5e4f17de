/** Which of a job's values are secrets: what requests take from `env` and `shared`, other than a server's address. */
import type { Job } from "../Job.js"
import * as Template from "../language/Template.js"
import { Secrets } from "./Secrets.js"

const addressOf = (url: Template.Template): ReadonlyArray<Template.Hole> => {
  const outline = url.map((part) => (typeof part === "string" ? part : "x"))
  const isHost = (index: number): boolean =>
    /^\w+:\/\/[^/?]*$/.test(outline.slice(0, index).join("")) && !/^[^/?]*@/.test(outline.slice(index).join(""))
  return Template.holesOf(url.filter((_, index) => index === 0 || isHost(index)))
}

/** Headers that hold a credential even where it is written out in the file. */
export const credentialHeader = /^(proxy-)?authorization$|cookie$|api-?key|token|secret/

export const secretsOf = (job: Job): { readonly secrets: Secrets; readonly holes: ReadonlySet<Template.Hole> } => {
  const sources = ["env", ...job.shared.map(({ name }) => name)]
  const holes = new Set(
    job.requests.flatMap((request) => {
      const address = addressOf(request.url)
      return request.holes.filter(
        (hole) => hole.names.some((name) => sources.includes(name)) && !address.includes(hole),
      )
    }),
  )
  const secrets = new Secrets()
  for (const { field, name } of [...holes].flatMap((hole) => hole.references))
    if (name === "env" && field !== undefined) secrets.keep(job.env[field] ?? "")
  for (const [name, [written, ...rest]] of job.requests.flatMap(({ headers, inherited }) => [...headers, ...inherited]))
    if (credentialHeader.test(name) && typeof written === "string" && rest.length === 0)
      secrets.keep(written.replace(/^\w+ /, ""))
  if (job.base)
    [job.base.password, unescape(job.base.password), ...job.base.searchParams.values()].forEach((part) =>
      secrets.keep(part),
    )
  return { secrets, holes }
}
