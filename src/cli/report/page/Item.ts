import type { Row, State, Value } from "../data.js"

export interface Item {
  readonly key: string
  readonly state: State
  readonly item: Value
  readonly answer: Value | null
  readonly files: ReadonlyArray<string>
  readonly submittedAt: number | null
  readonly endedAt: number | null
  /** From the server's accepting the job until the item ended. */
  readonly took: number | null
  readonly cause: number | undefined
  readonly error: Value | undefined
}

export const fromRow = ([key, state, item, answer, files, submittedAt, endedAt, error]: Row): Item => ({
  key,
  state,
  item,
  answer,
  files,
  submittedAt,
  endedAt,
  // The two times may come from the clocks of two machines.
  took: submittedAt === null || endedAt === null ? null : Math.max(0, endedAt - submittedAt),
  cause: error?.[0],
  error: error?.[1],
})

export const textOf = (value: Value | null | undefined): string =>
  typeof value === "string" ? value : (value?.[0] ?? "")

export const ascending = (values: ReadonlyArray<number | null>): Float64Array =>
  Float64Array.from(values.filter((value) => value !== null)).sort()

/** Those of the items that are done, shortest first. */
export const jobTimes = (items: ReadonlyArray<Item>): Float64Array =>
  ascending(items.map(({ state, took }) => (state === "done" ? took : null)))
