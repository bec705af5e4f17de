/** Matches the names in an items file to those that the job file uses. */
import { InputError } from "../text/InputError.js"
import * as Words from "../text/Words.js"
import type { Wanted } from "./Source.js"

/** A name without the spaces and invisible marks around it. */
export const tidy = (name: string): string => name.replace(/[\u200b\u200e\u200f\ufeff]/g, "").trim()

/** Equal for names that people take to be the same. */
export const fold = (name: string): string => tidy(name).normalize().toLowerCase()

export const isValue = ({ name }: Wanted): boolean => fold(name) === "value"

/** A piece of the file, fit for a message. */
export const shown = (text: string): string => Words.printable(Words.excerpt(text, 60))

export const listed = (names: ReadonlyArray<string>): string =>
  Words.list(names.length > 21 ? [...names.slice(0, 20).map(shown), `${names.length - 20} more`] : names.map(shown))

export const suggest = (name: string, names: ReadonlyArray<string>): string =>
  Words.didYouMean(name, names.slice(0, 1000).map(shown))

/** The places in `names` that `name` may mean: those spelt the same, or else those that differ in case or spaces. */
export const matches = (name: string, names: ReadonlyArray<string>): ReadonlyArray<number> => {
  const where = (test: (other: string) => boolean): Array<number> =>
    names.flatMap((other, index) => (test(other) ? [index] : []))
  const exact = where((other) => other === name)
  const folded = fold(name)
  return exact.length > 0 ? exact : where((other) => fold(other) === folded)
}

export const missing = (file: string, { name, place }: Wanted, advice: string): InputError =>
  new InputError({ place: place ?? { file }, problem: `the items have no column "${name}"`, advice })

/** Plain assignment would take a column named `__proto__` for the object's prototype. */
export const set = (item: Record<string, unknown>, name: string, value: unknown): void => {
  if (name !== "__proto__") item[name] = value
  else Object.defineProperty(item, name, { value, enumerable: true, writable: true, configurable: true })
}
