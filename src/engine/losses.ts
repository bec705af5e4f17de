/** What a value without a schema loses on its way through JSON. */
import { isDecimal } from "../text/Decimal.js"

const kindOf = (value: unknown): string | undefined => {
  switch (typeof value) {
    case "number":
      return Number.isFinite(value) ? undefined : String(value)
    // Only an integer that is too long for a number is read as a bigint again.
    case "bigint":
      return Number.isSafeInteger(Number(value)) ? "a bigint" : undefined
    case "function":
    case "symbol":
      return `a ${typeof value}`
    case "object": {
      if (value === null || Array.isArray(value) || isDecimal(value)) return undefined
      const { name = "Object" } = (Object.getPrototypeOf(value) as object | null)?.constructor ?? {}
      return name === "Object" ? undefined : `an instance of ${name}`
    }
    default:
      return undefined
  }
}

/** The first part that would not come back as it is, such as `.at is an instance of Date`. The value has no cycle. */
export const lossIn = (value: unknown): string | undefined => {
  const kind = kindOf(value)
  if (kind !== undefined) return ` is ${kind}`
  if (typeof value !== "object" || value === null) return undefined
  for (const name of Object.keys(value)) {
    const loss = lossIn((value as Record<string, unknown>)[name])
    if (loss !== undefined) return `${Array.isArray(value) ? `[${name}]` : `.${name}`}${loss}`
  }
  return undefined
}
