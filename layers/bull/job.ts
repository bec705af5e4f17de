/** A task as a BullMQ job. */
import { createHash } from "node:crypto"

/** The key and the memo, as one JSON text: the column is `jsonb`, which refuses some characters in its strings. */
export const toData = (key: string, memo: unknown): string => JSON.stringify({ key, memo })

export const fromData = <Memo>(data: string): { readonly key: string; readonly memo: Memo } =>
  JSON.parse(data) as { key: string; memo: Memo }

/** BullMQ drops a job whose id it has already. It refuses ids that are numbers or hold a colon, as keys may. */
export const idOf = (key: string): string => `k${createHash("sha256").update(key).digest("base64url").slice(0, 27)}`

/** A due time as a whole number that BullMQ's columns hold. The latest is in the year 3084. */
export const storable = (due: number): number => Math.min(Math.max(0, Math.ceil(due)), 2 ** 45)
