/** The functions that Bide adds to JSONata. */
import * as Contents from "./contents.js"
import { css } from "./css.js"
import { file } from "./file.js"
import { instant } from "./instant.js"
import * as Link from "./Link.js"
import { parsers } from "./parsers.js"
import type { Scope } from "./Scope.js"
import { signatures } from "./signatures.js"
import { writers } from "./writers.js"

/** A value that is not to be percent-encoded. */
export class Raw {
  constructor(readonly value: unknown) {}

  toJSON(): unknown {
    return this.value
  }
}

/** Those that read the latest reply. */
export const replyFunctions = ["header", "link", "css"]

/** Like JSONata's own, each gives nothing for nothing. */
export const functionsFor = ({
  folders = [],
  now,
  onSigned,
  view,
}: Scope): Record<string, (...args: ReadonlyArray<string | undefined>) => unknown> => ({
  header: (name) => {
    const key = String(name).toLowerCase()
    return view && Object.hasOwn(view.reply.headers, key) ? view.reply.headers[key] : undefined
  },
  link: (relation) => Link.find(view?.reply.headers.link ?? "", String(relation)),
  css: (selector, attribute) => (view && selector !== undefined ? css(view, String(selector), attribute) : undefined),
  file: (path, type) => (path === undefined ? undefined : file(folders, String(path), type)),
  base64: Contents.base64,
  text: Contents.text,
  ...parsers,
  ...writers,
  raw: (value) => (value === undefined ? undefined : new Raw(value)),
  ...signatures(onSigned),
  ...(now !== undefined && instant(now)),
})
