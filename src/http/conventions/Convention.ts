/** What every convention for long-running jobs has to say. All of it is pure: it sends nothing. */
import type { View } from "../View.js"

/** Where and how to poll. It is stored in ledgers. The submit's own URL may hold a key, so it is never part of this. */
export interface Trail {
  /**
   * A status document; a URL that answers 202 until the end; the resource, with its `provisioningState`; for a job that
   * was taken over, `either` of the first two; or a job of OGC API Processes or IVOA UWS.
   */
  readonly by: "status" | "location" | "resource" | "either" | "ogc" | "uws"
  /** Missing for the submit's own URL. */
  readonly url?: string | undefined
  /** The submit's method. */
  readonly method: string
  /** The `Location` that came with a status document's address. The finished resource may be there. */
  readonly location?: string | undefined
  /** The server has taken the order to start the job. */
  readonly started?: boolean | undefined
}

export interface Address {
  readonly url: string
  /** The `Accept` of a request that has none of its own. */
  readonly accept?: string | undefined
  /** It is the data itself, which has no links for a download to read. */
  readonly isData?: boolean | undefined
}

/** Where the result is: in the last reply, in its `result` field, at the submit's own URL, at another, or right here. */
export type Whereabouts = "reply" | "inline" | "submitted" | Address | { readonly value: unknown }

/** A request that tells the server what to do with a job. */
export interface Order {
  readonly method: "POST" | "DELETE"
  readonly url: string
  readonly form?: Readonly<Record<string, string>> | undefined
}

export type Reading =
  /** With `start`, the job waits for that order. */
  | { readonly _tag: "Pending"; readonly trail: Trail; readonly start?: Order | undefined }
  | { readonly _tag: "Done"; readonly at: Whereabouts }
  /** The server says that the job has failed. */
  | { readonly _tag: "Failed"; readonly reason: string }
  /** Nothing is known of the job. `reason` completes "the reply ...". */
  | { readonly _tag: "Unreadable"; readonly reason: string }

export interface Convention {
  /** Reads a reply if it is one of this convention's. `own` is its URL, where that is known to be the job's. */
  readonly recognise: (method: string, view: View, own: string | undefined) => Reading | undefined
  readonly afterPoll: (trail: Trail, view: View) => Reading
  /** The `Accept` of a poll that has none of its own. */
  readonly accept?: string
  readonly cancel?: (url: string) => Order
}

export const pending = (trail: Trail): Reading => ({ _tag: "Pending", trail })
export const done = (at: Whereabouts): Reading => ({ _tag: "Done", at })
export const unreadable = (reason: string): Reading => ({ _tag: "Unreadable", reason })
export const notJson = unreadable("should be JSON and is not")

/** `words` are the server's own, where they are text. Without any, the reply is quoted. */
export const failed = (view: View, wasCancelled: boolean, ...words: ReadonlyArray<unknown>): Reading => {
  const said = words.filter((part) => typeof part === "string" && part !== "").join(": ")
  return { _tag: "Failed", reason: `the job ${wasCancelled ? "was cancelled" : "failed"}: ${said || view.reply.text}` }
}

export const word = (value: unknown): string | undefined =>
  typeof value === "string" && value !== "" ? value.toLowerCase() : undefined

export const resolve = ({ reply }: View, href: unknown): string | undefined =>
  typeof href === "string" && href !== "" ? URL.parse(href, reply.url)?.href : undefined

/** The address in the first of these headers that the reply has. */
export const link = (view: View, ...names: ReadonlyArray<string>): string | undefined =>
  resolve(view, names.map((name) => view.reply.headers[name]).find(Boolean))

export const below = (url: string, segment: string): string => {
  const parent = new URL(url)
  parent.pathname = `${parent.pathname.replace(/\/$/, "")}/${segment}`
  return parent.href
}
