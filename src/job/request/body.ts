/** A request's body. Files are streamed, and read again for each attempt. */
import * as HttpBody from "@effect/platform/HttpBody"
import * as Stream from "effect/Stream"
import { randomUUID } from "node:crypto"
import * as Fs from "node:fs"
import type { Content } from "../../../services/Folder.js"
import * as Json from "../../text/Json.js"
import { Upload } from "../language/file.js"
import { formatOf } from "../language/rows.js"
import * as Template from "../language/Template.js"
import { formats } from "../language/writers.js"
import type { Body, Fields, JsonTemplate } from "./Request.js"
import { encodeFields } from "./url.js"

/** The text of a hole, which has been written out beforehand. */
export class Written {
  /** Keeps its place in a JSON text. */
  readonly mark = randomUUID()

  constructor(readonly content: Content) {}

  toJSON(): string {
    return this.mark
  }
}

interface Piece {
  readonly size: number
  readonly bytes: Stream.Stream<Uint8Array, unknown>
}

interface File extends Piece {
  readonly name: string
  readonly type: string
}

const pieceOf = (text: string): Piece => {
  const bytes = Buffer.from(text)
  return { size: bytes.length, bytes: Stream.make(bytes) }
}

const streamed = (pieces: ReadonlyArray<Piece>, type: string): HttpBody.HttpBody =>
  HttpBody.stream(
    Stream.flatMap(Stream.fromIterable(pieces), ({ bytes }) => bytes),
    type,
    pieces.reduce((sum, { size }) => sum + size, 0),
  )

const read = ({ path, size }: Upload): Stream.Stream<Uint8Array, unknown> =>
  size === 0
    ? Stream.empty
    : Stream.suspend(() =>
        Stream.fromAsyncIterable<Uint8Array, unknown>(
          Fs.createReadStream(path, { end: size - 1, highWaterMark: 1 << 20 }),
          (error) => error,
        ),
      )

/** What `$file`, `$jsonl` and `$csv` give is sent as a file, where it is a whole body or part. */
const fileOf = (template: Template.Template, value: unknown): File | undefined => {
  if (value instanceof Upload) return { ...value, bytes: read(value) }
  const hole = template.length === 1 ? Template.leadOf(template) : undefined
  const format = hole && formatOf(hole)
  if (value instanceof Written) return { ...value.content, ...formats[format ?? "json"] }
  return format && { ...pieceOf(String(value)), ...formats[format] }
}

/** As browsers do, so that a name cannot end its own header. */
const quoted = (name: string): string => `"${name.replace(/["\r\n\\]/g, encodeURIComponent)}"`

/** `FormData` does not tell its length, and many servers refuse an upload without one. */
const multipart = (fields: Fields, values: Template.Values): HttpBody.HttpBody => {
  const boundary = `bide-${randomUUID()}`
  const pieces = fields.flatMap(([name, template]) =>
    Template.fillList(template, values).flatMap((value) => {
      const head = `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(Template.fillText(name, values))}`
      const file = fileOf(template, value)
      return file
        ? [
            pieceOf(`${head}; filename=${quoted(file.name)}\r\nContent-Type: ${file.type}\r\n\r\n`),
            file,
            pieceOf("\r\n"),
          ]
        : [pieceOf(`${head}\r\n\r\n${Template.toText(value)}\r\n`)]
    }),
  )
  return streamed([...pieces, pieceOf(`--${boundary}--\r\n`)], `multipart/form-data; boundary=${boundary}`)
}

/** A Content-Type that is written for a multipart body cannot know its boundary, without which nobody can read it. */
export const withBoundary = (
  headers: Record<string, string>,
  { contentType }: HttpBody.HttpBody,
): Record<string, string> => {
  const written = headers["content-type"]
  const boundary = written && /; boundary=bide-.*/.exec(contentType ?? "")?.[0]
  return boundary ? { ...headers, "content-type": written.replace(/;\s*boundary=[^;]*/i, "") + boundary } : headers
}

const text = (content: string, type: string): HttpBody.HttpBody => HttpBody.uint8Array(Buffer.from(content), type)

const json = ({ fill, wholes }: JsonTemplate, values: Template.Values): HttpBody.HttpBody => {
  const whole = Json.stringify(fill(values))
  const written = wholes.map((hole) => values.get(hole)).filter((value) => value instanceof Written)
  if (written.length === 0) return text(whole, "application/json")
  const parts = whole.split(new RegExp(`"(${written.map(({ mark }) => mark).join("|")})"`))
  const pieces = parts.map((part) => written.find(({ mark }) => mark === part)?.content ?? pieceOf(part))
  return streamed(pieces, "application/json")
}

export const fill = (body: Body | undefined, values: Template.Values): HttpBody.HttpBody => {
  switch (body?._tag) {
    case undefined:
      return HttpBody.empty
    case "json":
      return json(body, values)
    case "form":
      return text(encodeFields(body.fields, values), "application/x-www-form-urlencoded")
    case "multipart":
      return multipart(body.fields, values)
    case "body": {
      const value = Template.fill(body.template, values)
      const file = fileOf(body.template, value)
      if (file) return HttpBody.stream(file.bytes, file.type, file.size)
      return text(
        Template.fillText(body.template, values),
        typeof value === "object" ? "application/json" : "text/plain; charset=utf-8",
      )
    }
  }
}
