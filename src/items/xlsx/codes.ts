/** Formats that make a code of a value, such as `"INV-"0000`, as against those that dress up an amount. */
import * as Arr from "effect/Array"
import * as Either from "effect/Either"
import { format as apply, tokenize } from "numfmt"

type Token = ReturnType<typeof tokenize>[number]

const literals = ["STRING", "ESCAPED", "CHAR", "SPACE", "MINUS", "PLUS", "PAREN", "DIGIT"]
const unseen = ["SKIP", "FILL", "COLOR", "CONDITION"]
const symbols: Readonly<Record<string, string>> = { ZERO: "0", HASH: "#", GENERAL: "#", POINT: ".", TEXT: "@" }

/** A section of a format, with each digit as `0` or `#`, and each run of other text as `x`. */
interface Section {
  readonly shape: string
  readonly texts: ReadonlyArray<string>
}

const sectionOf = (tokens: ReadonlyArray<Token>): Section => {
  let shape = ""
  const texts: Array<string> = []
  for (const { type, value } of tokens) {
    // A locale may bring a currency: `[$€-407]`.
    if (unseen.includes(type) || (type === "LOCALE" && String(value).startsWith("-"))) continue
    if (!literals.includes(type)) shape += symbols[type] ?? "?"
    else if (shape.endsWith("x")) texts[texts.length - 1] += String(value)
    else [shape, texts[texts.length]] = [`${shape}x`, String(value)]
  }
  return { shape, texts }
}

const sectionsOf = (format: string): ReadonlyArray<Section> => {
  const groups: Array<Array<Token>> = [[]]
  for (const token of Either.getOrElse(
    Either.try(() => tokenize(format)),
    Arr.empty<Token>,
  )) {
    if (token.type === "BREAK") groups.push([])
    else groups.at(-1)!.push(token)
  }
  return groups.map(sectionOf)
}

const isCurrency = (text: string): boolean =>
  /^(kr|zł|Kč|Ft|Fr|SFr|Rs|Rp|RM|R|lei|руб)\.?$/.test(text) || Intl.supportedValuesOf("currency").includes(text)

const isCode = ({ shape, texts }: Section, isSigned: boolean): boolean => {
  if (!/^x?[0#][0#x]*(\.0+x?)?$/.test(shape) || texts.some((text) => /[\p{Sc}%]/u.test(text))) return false
  const [whole = ""] = shape.split(".")
  const isPadded = /0x?[0#]/.test(whole)
  const prefix = shape.startsWith("x") ? texts[0]!.trim() : ""
  const suffix = shape.endsWith("x") ? texts.at(-1)! : ""
  // `00 "kg"` gives a unit, and `# ##0` groups thousands by hand.
  if ((/^\s+\p{L}/u.test(suffix) && prefix === "") || /^x?(#+x)+##0(\.0+)?x?$/.test(shape)) return false
  if (isPadded || /[0#]x[0#]/.test(whole)) return true
  return !shape.includes(".") && /^\+$|[\p{L}#]/u.test(prefix) && !isCurrency(prefix) && !(isSigned && prefix === "+")
}

const shown = (format: string, value: number | string): string | undefined =>
  Either.getOrUndefined(Either.try(() => apply(format, value, { nbsp: false, skipChar: "", fillChar: "" }).trim())) ||
  undefined

/** If the format makes codes, a function from a plain number to its code. It gives nothing where a digit would be lost. */
export const ofNumbers = (format: string): ((plain: string) => string | undefined) | undefined => {
  const sections = sectionsOf(format)
  // Without conditions, the further sections are for negative numbers, zero and text.
  const relevant = /\[[<>=]/.test(format) ? sections : sections.slice(0, 1)
  const isSigned = sections[1]?.shape.includes("0") ?? false
  const code = relevant.find((section) => isCode(section, isSigned))
  if (code === undefined || relevant.some(({ shape }) => shape.includes("?"))) return undefined
  const decimals = /\.(0+)/.exec(code.shape)?.[1]?.length ?? 0
  return (plain) => {
    const [, whole, fraction = ""] = /^(\d+)(?:\.(\d+))?$/.exec(plain) ?? []
    if (whole === undefined || fraction.length > decimals || (whole + fraction).length > 15) return undefined
    const text = shown(format, Number(plain))
    return /\d/.test(text ?? "") ? text : undefined
  }
}

/** If the format adds to a text, as `"SKU-"@` does, a function that does so. */
export const ofTexts = (format: string): ((text: string) => string) | undefined => {
  const section = sectionsOf(format).find(({ shape }) => /^x?@x?$/.test(shape))
  return section?.texts.some((text) => /[\p{L}\d]/u.test(text)) ? (text) => shown(format, text) ?? text : undefined
}
