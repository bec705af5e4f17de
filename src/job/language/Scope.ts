import type { View } from "../../http/View.js"

/** What an expression can see. */
export interface Scope {
  /** Looked up from first to last. */
  readonly names: ReadonlyArray<Readonly<Record<string, unknown>>>
  /** The latest reply. */
  readonly view?: View | undefined
  /** The folders that `$file` may read below. */
  readonly folders?: ReadonlyArray<string> | undefined
  /** What `$millis` and `$now` give. Default: the time of the evaluation. */
  readonly now?: number | undefined
  /** Hears what `$jwt` and `$hmac` give, which may be only a part of a hole's value. */
  readonly onSigned?: ((signature: unknown) => void) | undefined
  /** Whether an expression works on credentials, so that its error must quote no value. */
  readonly isSecret?: ((expression: object) => boolean) | undefined
}

export const replyNames = ["status", "text", "body"]

export const lookup = ({ names, view }: Scope, name: string): unknown => {
  if (name === "body") return view?.body
  if (name === "status" || name === "text") return view?.reply[name]
  for (const layer of names) if (Object.hasOwn(layer, name)) return layer[name]
  return undefined
}
