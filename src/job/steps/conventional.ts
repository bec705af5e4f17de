/** The requests that a convention asks for. They carry the poll's headers. */
import * as Effect from "effect/Effect"
import { isSeeOther, type Order, whilePrepared } from "../../http/Conventions.js"
import type { Job } from "../Job.js"
import type { Client, Failure, Sending } from "../request/Client.js"
import { type Headers, holesOf, type Request } from "../request/Request.js"
import type { Visit } from "../request/Visit.js"

/** A GET with no address of its own. */
export const plainRequest = ({ poll, submit }: Job, step: string): Request => {
  const like = (poll ?? submit).request
  const holes = [...holesOf([...like.headers, ...like.inherited]), ...(like.aws?.holes ?? [])]
  return { ...like, step, method: "GET", query: [], body: undefined, holes }
}

/** The page that an order leads to is not needed, and may be slow or gone. */
export const ordering: Sending = { inspect: ({ reply }) => Effect.succeed(isSeeOther(reply) ? "accept" : undefined) }

export const awaitingResult: Sending = { inspect: ({ reply }) => Effect.succeed(whilePrepared(reply)) }

const untyped = (headers: Headers): Headers => headers.filter(([name]) => name !== "content-type")

export const give = (
  client: Client,
  step: string,
  visit: Visit,
  { form, method, url }: Order,
): Effect.Effect<unknown, Failure> => {
  const plain = plainRequest(client.job, step)
  const fields = Object.entries(form ?? {}).map(([name, value]) => [[name], [value]] as const)
  const body = form && { _tag: "form" as const, fields }
  const request = { ...plain, method, body, headers: untyped(plain.headers), inherited: untyped(plain.inherited) }
  return client.send(request, visit, { ...ordering, link: url })
}
