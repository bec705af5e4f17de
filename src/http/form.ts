/** Fills in a page's form, as a person in a browser would. */
import * as HttpClientRequest from "@effect/platform/HttpClientRequest"
import * as Either from "effect/Either"
import * as Redacted from "effect/Redacted"
import type { Page } from "./Page.js"

/** By name. A list repeats its field, and an empty one leaves it out. A `File` needs a multipart form. */
export type Fields = Readonly<Record<string, FieldValue | ReadonlyArray<FieldValue>>>

export type FieldValue = string | number | Redacted.Redacted | File

type Entry = readonly [name: string, value: string | File]

const submitButtons = "button:not([type=button i],[type=reset i]), input[type=submit i]"

const entriesOf = (fields: Fields): ReadonlyArray<Entry> =>
  Object.entries(fields).flatMap(([name, values]) =>
    [values]
      .flat()
      .map((value): Entry => [
        name,
        value instanceof File ? value : Redacted.isRedacted(value) ? Redacted.value(value) : String(value),
      ]),
  )

const requestOf = (
  url: URL,
  entries: ReadonlyArray<Entry>,
  method = "get",
  encoding = "",
): Either.Either<HttpClientRequest.HttpClientRequest, string> => {
  const isPost = method.toLowerCase() === "post"
  if (isPost && encoding.toLowerCase() === "multipart/form-data") {
    const data = new FormData()
    for (const [name, value] of entries) data.append(name, value)
    return Either.right(HttpClientRequest.bodyFormData(HttpClientRequest.post(url.href), data))
  }
  const file = entries.find(([, value]) => value instanceof File)
  if (file) return Either.left(`is not multipart, so "${file[0]}" cannot be a file`)
  const query = new URLSearchParams(entries as Array<[string, string]>).toString()
  return Either.right(
    isPost
      ? HttpClientRequest.bodyText(HttpClientRequest.post(url.href), query, "application/x-www-form-urlencoded")
      : HttpClientRequest.get(new URL(`?${query}`, url).href),
  )
}

/** The request that the form would send, or what is wrong. Without a selector, it is the form with most of the fields. */
export const fill = (
  page: Page,
  fields: Fields,
  selector: string | undefined,
): Either.Either<HttpClientRequest.HttpClientRequest, string> => {
  const { $ } = page.markup
  const where = page.url.split("?")[0]
  const names = Object.keys(fields)
  const isGiven = (name = ""): boolean => Object.hasOwn(fields, name)
  const [best] = Array.from(
    $.root()
      .find(selector ?? "form")
      .filter("form"),
    (element) => {
      const own = new Set(Array.from($(element).find("[name]"), ({ attribs }) => attribs.name))
      return { form: $(element), known: names.filter((name) => own.has(name)).length }
    },
  ).sort((a, b) => b.known - a.known)
  if (selector !== undefined && !best) return Either.left(`${where} has no form that matches ${selector}`)
  if (!best || (selector === undefined && names.length > 0 && best.known === 0))
    return Either.left(`${where} has no form${names.length > 0 ? ` with a field named ${names.join(" or ")}` : ""}`)

  const { form } = best
  const buttons = Array.from(form.find(submitButtons).not("[disabled]"), ({ attribs }) => attribs)
  const named = buttons.filter(({ name }) => isGiven(name))
  // Without a choice it is the first, as when one presses Enter.
  const button = named.find(({ name, value = "" }) => String(fields[name!]) === value) ?? named[0] ?? buttons[0] ?? {}
  const preset = [...form.serializeArray(), ...(button.name ? [{ name: button.name, value: button.value ?? "" }] : [])]
  const entries = [
    ...preset.filter(({ name }) => !isGiven(name)).map(({ name, value }): Entry => [name, value]),
    ...entriesOf(fields),
  ]

  const setting = (name: string): string | undefined => button[`form${name}`] ?? form.attr(name)
  const url = URL.parse(setting("action")?.trim() || page.url, page.base)
  const request = url?.protocol.startsWith("http")
    ? requestOf(url, entries, setting("method"), setting("enctype"))
    : Either.left("is sent by a script, and has no address")
  return Either.mapLeft(request, (flaw) => `the form on ${where} ${flaw}`)
}
