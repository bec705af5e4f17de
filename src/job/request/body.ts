/** A request's body. Files are streamed, and read again for each attempt. */
import * as HttpBody from "@effect/platform/HttpBody"
import * as Stream from "effect/Stream"
import { randomUUID } from "node:crypto"
import * as Fs from "node:fs"
import * as Json from "../../text/Json.js"
import { Upload } from "../language/file.js"
import * as Template from "../language/Template.js"
import type { Body, Fields } from "./Request.js"
import { encodeFields } from "./url.js"

const read = ({ path, size }: Upload): Stream.Stream<Uint8Array, unknown> =>
  size === 0
    ? Stream.empty
    : Stream.suspend(() =>
        Stream.fromAsyncIterable<Uint8Array, unknown>(
          Fs.createReadStream(path, { end: size - 1, highWaterMark: 1 << 20 }),
          (error) => error,
        ),
      )

/** As browsers do, so that a name cannot end its own header. */
const quoted = (name: string): string => `"${name.replace(/["\r\n\\]/g, encodeURIComponent)}"`

/** `FormData` does not tell its length, and many servers refuse an upload without one. */
const multipart = (fields: Fields, values: Template.Values): HttpBody.HttpBody => {
  const boundary = `bide-${randomUUID()}`
  const pieces = fields.flatMap(([name, template]) =>
    Template.fillList(template, values).flatMap((value) => {
      const head = `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(Template.fillText(name, values))}`
      return value instanceof Upload
        ? [
            Buffer.from(`${head}; filename=${quoted(value.name)}\r\nContent-Type: ${value.type}\r\n\r\n`),
            value,
            Buffer.from("\r\n"),
          ]
        : [Buffer.from(`${head}\r\n\r\n${Template.toText(value)}\r\n`)]
    }),
  )
  pieces.push(Buffer.from(`--${boundary}--\r\n`))
  return HttpBody.stream(
    Stream.flatMap(Stream.fromIterable(pieces), (piece) =>
      piece instanceof Upload ? read(piece) : Stream.make(piece),
    ),
    `multipart/form-data; boundary=${boundary}`,
    pieces.reduce((sum, piece) => sum + (piece instanceof Upload ? piece.size : piece.length), 0),
  )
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

export const fill = (body: Body | undefined, values: Template.Values): HttpBody.HttpBody => {
  switch (body?._tag) {
    case undefined:
      return HttpBody.empty
    case "json":
      return text(Json.stringify(body.fill(values)), "application/json")
    case "form":
      return text(encodeFields(body.fields, values), "application/x-www-form-urlencoded")
    case "multipart":
      return multipart(body.fields, values)
    case "body": {
      const value = Template.fill(body.template, values)
      if (value instanceof Upload) return HttpBody.stream(read(value), value.type, value.size)
      return text(
        Template.fillText(body.template, values),
        typeof value === "object" ? "application/json" : "text/plain; charset=utf-8",
      )
    }
  }
}
