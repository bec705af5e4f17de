import { hash } from "node:crypto"

const isBlank = (value: unknown): boolean => value === "" || value === null || value === undefined

const canonical = (value: unknown): string => {
  if (typeof value !== "object" || value === null) return JSON.stringify(String(value ?? "").replace(/\r\n?/g, "\n"))
  if (Array.isArray(value)) return `[${value.map(canonical).join()}]`
  if ("toJSON" in value && typeof value.toJSON === "function") return canonical(value.toJSON())
  const fields: Array<string> = []
  for (const [name, field] of Object.entries(value)) {
    if (!isBlank(field)) fields.push(`${JSON.stringify(name.trim().toLowerCase())}:${canonical(field)}`)
  }
  return `{${fields.sort().join()}}`
}

/**
 * A digest of an item's content that survives saving it in another form: it ignores the order and letter case of names,
 * empty fields, line ends, and whether a number is text. Ledgers hold these, so this function must never change.
 */
export const digest = (value: unknown): string => hash("sha256", canonical(value), "hex").slice(0, 16)
