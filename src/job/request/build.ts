/** Fills a request, and decides which credentials may go with it. */
import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import type { Signer } from "../../../services/Poller.js"
import { isWritten } from "../file/origins.js"
import type { Job } from "../Job.js"
import * as Template from "../language/Template.js"
import { unworkable } from "../language/Unworkable.js"
import * as Body from "./body.js"
import { type Headers, holesOf, type Request } from "./Request.js"
import { signerOf } from "./signer.js"
import * as Url from "./url.js"
import type { Visit } from "./Visit.js"

export interface Built {
  readonly request: HttpClientRequest.HttpClientRequest
  readonly url: URL
  /** Whether a server or an item chose where it goes. */
  readonly isLink: boolean
  readonly headersFor: (origin: string) => Readonly<Record<string, string>>
  /** Whether an origin is trusted, or is the one that the job file spells out for this request. */
  readonly isOwn: (origin: string) => boolean
  readonly sign: Signer | undefined
}

const isEmptyList = (template: Template.Template, values: Template.Values): boolean => {
  const value = template.length === 1 && typeof template[0] === "object" ? values.get(template[0]) : undefined
  return Array.isArray(value) && value.length === 0
}

/** A later header replaces an earlier one, and an empty list takes it away. */
export const fillHeaders = (headers: Headers, values: Template.Values): Record<string, string> => {
  const filled: Record<string, string> = {}
  for (const [name, template] of headers) {
    if (isEmptyList(template, values)) {
      delete filled[name]
      continue
    }
    const text = Template.fillText(template, values).trim()
    if (/^[ -~]*$/.test(text)) filled[name] = text
    else if (/[^\P{Cc}\t]/u.test(text)) throw unworkable(`the header ${name} would hold a line break or a control code`)
    // A header's bytes are sent as they stand in a Latin-1 string.
    else filled[name] = Buffer.from(text).toString("latin1")
  }
  return filled
}

/** These describe a body or a wish, and are no credentials. An upload to a signed link may need them. */
const harmless = /^(accept(-language|-encoding)?|content-[\w-]+|range|user-agent)$/

/** The URL of the reply that a request's leading hole came from, if it came from one. */
const originalOf = (lead: Template.Hole | undefined, visit: Visit): string | undefined => {
  if (lead === undefined) return undefined
  const { from = {}, view } = visit
  if (view !== undefined && (lead.readsReply || lead.names.includes("each"))) return view.reply.url
  const name = [lead.source, ...lead.names].find((name) => Object.hasOwn(from, name))
  return name && from[name]
}

export const urlOf = (job: Job, request: Request, values: Template.Values, visit: Visit): URL => {
  const text = Url.fill(request.url, values)
  const original = originalOf(Template.leadOf(request.url), visit)
  return original === undefined ? Url.append(text, job.base) : Url.resolve(text, original)
}

/** Whether a hole has had a say in the origin, as in `https://{{ body.host }}/file`. */
const hasOpenHost = ({ url: template }: Request, values: Template.Values, { origin }: URL): boolean => {
  const open = template.findIndex((part) => !isWritten(part))
  return open >= 0 && URL.parse(Template.fillText(template.slice(0, open), values))?.origin !== origin
}

export const trustAdvice = (origin: string): string =>
  `If ${origin} should be given credentials, add it to trust in the job file`

/** `link` takes the place of the request's own URL. `isSecret` tells the holes that hold credentials. */
export const build = (
  job: Job,
  request: Request,
  values: Template.Values,
  visit: Visit,
  link: string | undefined,
  isSecret: (hole: Template.Hole) => boolean,
): Built => {
  const url = link === undefined ? urlOf(job, request, values, visit) : Url.resolve(link, link)
  if (request.query.length > 0) Url.addQuery(url, Url.encodeFields(request.query, values))
  if (job.homeVaries && request === job.submit.request) visit.home = url.origin
  const isStranger = !visit.trusts(url.origin)
  const isLink =
    link !== undefined || !isWritten(request.url[0] ?? "") || (isStranger && hasOpenHost(request, values, url))

  if (isLink && isStranger) {
    const inHeaders = [...holesOf([...request.headers, ...request.inherited]), ...(request.aws?.holes ?? [])]
    const exposed = request.holes.find((hole) => isSecret(hole) && !inHeaders.includes(hole))
    if (exposed)
      throw unworkable(`{{ ${exposed.source} }} would go to an origin that is not trusted. ${trustAdvice(url.origin)}`)
  }

  const body = Body.fill(request.body, values)
  const fill = (headers: Headers): Record<string, string> => Body.withBoundary(fillHeaders(headers, values), body)
  const own = fill(request.headers)
  const all = request.inherited.length === 0 ? own : fill([...request.inherited, ...request.headers])
  const { aws } = request
  return {
    url,
    isLink,
    isOwn: (origin) => visit.trusts(origin) || (origin === url.origin && !isLink),
    sign: aws && (!isStranger || (aws.isOwn && !isLink)) ? signerOf(aws, values) : undefined,
    request: HttpClientRequest.make(request.method)(url.href, { body }),
    headersFor: (origin) => {
      if (visit.trusts(origin)) return all
      if (origin === url.origin && !isLink) return own
      return fill(request.headers.filter((header) => harmless.test(header[0]) && !holesOf([header]).some(isSecret)))
    },
  }
}
