/** Which of a job's values are secrets: what requests take from `env`, `shared` and captured credentials, other than a server's address. */
import { isCommand } from "../file/shared.js"
import type { Job } from "../Job.js"
import { signs } from "../language/signatures.js"
import * as Template from "../language/Template.js"
import { Secrets } from "./Secrets.js"

const addressOf = (url: Template.Template): ReadonlyArray<Template.Hole> => {
  const outline = url.map((part) => (typeof part === "string" ? part : "x"))
  const isHost = (index: number): boolean =>
    /^\w+:\/\/[^/?]*$/.test(outline.slice(0, index).join("")) && !/^[^/?]*@/.test(outline.slice(index).join(""))
  return Template.holesOf(url.filter((_, index) => index === 0 || isHost(index)))
}

const variablesOf = ({ env }: Job, holes: ReadonlyArray<Template.Hole>): ReadonlyArray<string> =>
  holes.flatMap((hole) => hole.references).flatMap(({ field = "", name }) => (name === "env" ? (env[field] ?? []) : []))

/** A user's name without a password is a token. */
const credentialsIn = (url: URL): ReadonlyArray<string> => {
  const [user, password] = [unescape(url.username), unescape(url.password)]
  return [password || user, `${user}:${password}`, ...url.searchParams.values()]
}

/** Headers that hold a credential even where it is written out in the file. */
export const credentialHeader = /^(proxy-)?authorization$|cookie$|api-?key|token|secret/

const credentialName = /token|secret|session|password|csrf|xsrf|nonce|cookie|signature|api_?key|^auth|^sid$|^jwt$/i

/** The captures that hold a credential: those that are named as one, and those that are sent as one. */
export const secretCaptures = ({ requests }: Job): ReadonlySet<string> => {
  const sent = requests
    .flatMap(({ headers, inherited }) => [...headers, ...inherited])
    .flatMap(([name, value]) =>
      credentialHeader.test(name) || credentialName.test(name) ? Template.holesOf(value) : [],
    )
    .flatMap(({ names }) => names)
  const isSecret = (name: string, step: string): boolean =>
    sent.includes(name) || (step === "prepare" && credentialName.test(name))
  return new Set(
    requests.flatMap(({ capture, step }) => capture.flatMap(([name]) => (isSecret(name, step) ? name : []))),
  )
}

/** What `prepare` captures may be a session's token under any name. It is shown only where it is part of the job's address. */
export const hiddenCaptures = (job: Job): ReadonlyArray<string> | undefined => {
  const address = Template.holesOf(job.poll?.request.url ?? []).flatMap(({ names }) => names)
  const prepared = job.requests.flatMap(({ capture, step }) =>
    step === "prepare" ? capture.map(([name]) => name) : [],
  )
  const names = new Set([...secretCaptures(job), ...prepared.filter((name) => !address.includes(name))])
  return names.size > 0 ? [...names] : undefined
}

export const secretsOf = (job: Job): { readonly secrets: Secrets; readonly holes: ReadonlySet<object> } => {
  const sources = ["env", ...job.shared.map(({ name }) => name), ...secretCaptures(job)]
  const holes = new Set(
    job.requests.flatMap((request) => {
      const { aws, url } = request
      const address = [...addressOf(url), ...(aws ? Template.holesOf([...aws.region, ...aws.service]) : [])]
      return request.holes.filter(
        (hole) => (signs(hole) || hole.names.some((name) => sources.includes(name))) && !address.includes(hole),
      )
    }),
  )
  const secrets = new Secrets()
  for (const value of variablesOf(job, [...holes, ...(job.pack?.row?.holes ?? [])])) secrets.keep(value)
  const inCommands = job.shared.flatMap(({ source }) => (isCommand(source) ? source.words.slice(1) : []))
  for (const value of variablesOf(job, inCommands.flatMap(Template.holesOf))) secrets.keep(value)
  for (const [name, [written, ...rest]] of job.requests.flatMap(({ headers, inherited }) => [...headers, ...inherited]))
    if (credentialHeader.test(name) && typeof written === "string" && rest.length === 0)
      secrets.keep(written.replace(/^\w+ /, ""))
  for (const { credentials } of job.requests.flatMap(({ aws }) => aws ?? []))
    for (const [written] of Object.values(credentials)) if (typeof written === "string") secrets.keep(written)

  // An address is no secret, but what comes with it may be: a token in its path, a password, a key in its query.
  const inBase = Template.holesOf(job.baseTemplate).filter((hole) => !addressOf(job.baseTemplate).includes(hole))
  for (const value of variablesOf(job, inBase)) secrets.keep(value)
  const leads = job.requests.flatMap(({ url }) => Template.leadOf(url) ?? [])
  for (const url of [job.base, ...variablesOf(job, leads).map((value) => URL.parse(value.trim()))])
    if (url) credentialsIn(url).forEach((part) => secrets.keep(part))
  return { secrets, holes }
}
