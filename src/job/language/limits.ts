/** The limits on an expression's time and memory. None depends on how busy the machine is, or on the garbage collector. */
import * as Predicate from "effect/Predicate"
import type { Node } from "./Syntax.js"
import { unworkable } from "./Unworkable.js"

const seconds = 10
const mostValues = 5_000_000
const longestText = 64_000_000
/** Of ranges and of the texts that functions give, in all. */
const mostBytes = 128_000_000

export const deepestCall = 1000
export const longestList = 2_000_000

/** Ours for JSONata's own refusals, by their codes. */
export const refusals: Readonly<Record<string, string>> = {
  D1011: "its calls nest deeper than the limit of 1,000",
  D2014: "a list is longer than the limit of 2,000,000",
  D2015: "a list is longer than the limit of 2,000,000",
}

export const checkLength = (characters: number): void => {
  if (characters > longestText) throw unworkable("it makes more than the limit of 64,000,000 characters")
}

/** A value that holds one part many times over is small in memory, and vast once it is written out. */
export const checkSize = (whole: unknown): void => {
  let values = 0
  let characters = 0
  const visit = (value: unknown, depth: number): void => {
    if (++values > mostValues) throw unworkable("it makes more than the limit of 5,000,000 values")
    if (depth > deepestCall) throw unworkable("its value nests deeper than the limit of 1,000 levels")
    if (typeof value === "string") checkLength((characters += value.length))
    else if (Array.isArray(value)) for (const member of value) visit(member, depth + 1)
    else if (Predicate.isRecord(value) && !isFunction(value)) for (const name in value) visit(value[name], depth + 1)
  }
  visit(whole, 0)
}

export const isFunction = (value: unknown): boolean =>
  Predicate.isFunction(value) ||
  Predicate.hasProperty(value, "_jsonata_lambda") ||
  Predicate.hasProperty(value, "_jsonata_function")

interface Account {
  steps: number
  bytes: number
  since: NodeJS.CpuUsage | undefined
}

const accounts = new WeakMap<object, Account>()

/** JSONata calls this after each of its steps. `base` is the same object throughout one evaluation. */
export const afterStep = (node: Node, _: unknown, { base }: { readonly base: object }, value: unknown): void => {
  let account = accounts.get(base)
  if (account === undefined) accounts.set(base, (account = { steps: 0, bytes: 0, since: undefined }))
  const size = typeof value === "string" || Array.isArray(value) ? value.length : 0

  if (typeof value === "string") checkLength(size)
  if (node.type === "binary" && node.value === "..") account.bytes += 8 * size
  else if (typeof value === "string" && (node.type === "function" || node.type === "apply")) account.bytes += size
  if (account.bytes > mostBytes) throw unworkable("its texts and ranges add up to more than the limit of 128 MB")

  // Reading the processor's clock is dear, so small steps share one reading.
  if ((account.steps += 1 + (size >> 10)) < 256) return
  account.steps = 0
  const { system, user } = process.cpuUsage((account.since ??= process.cpuUsage()))
  if (system + user > seconds * 1e6) throw unworkable(`it ran for longer than the limit of ${seconds} s`)
}
