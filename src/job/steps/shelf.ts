/** Under which name and key a shared value is kept. Ledgers hold these. */
import { digest } from "../../text/digest.js"
import { isCommand, type Shared } from "../file/shared.js"
import type { Job } from "../Job.js"
import type { Reference } from "../language/Syntax.js"
import * as Template from "../language/Template.js"
import type { Visit } from "../request/Visit.js"

export interface Shelf {
  readonly name: string
  /** Whether the key depends on other shared values. */
  readonly needsOthers: boolean
  readonly key: (others: Visit["shared"]) => string
}

/** A kept value is of no use once its request or its credentials have changed. */
const ofBatch = ({ digests, env, shared }: Job, batch: string, name: string): Shelf => {
  const variables = shared
    .flatMap(({ source }) => source.holes.flatMap((hole) => hole.references))
    .filter(({ name }) => name === "env")
  const key = digest([digests.baseUrl ?? null, digests.shared, variables.map(({ field }) => env[field ?? ""] ?? null)])
  return { name: `${batch}/shared.${name}`, needsOthers: false, key: () => key }
}

/**
 * A token that rotates cannot be fetched afresh. So it belongs to its server and to the first token that it grew from,
 * such as `env.REFRESH` in `grant.refresh_token ?? env.REFRESH`, whichever batch asks and however the file is edited.
 */
export const shelfOf = (job: Job, batch: string, { name, source }: Shared): Shelf => {
  const seeds = source.holes
    .filter((hole) => hole.names.includes(name))
    .flatMap((hole) => hole.references.filter((reference) => reference.name !== name))
  if (seeds.length === 0 || isCommand(source)) return ofBatch(job, batch, name)

  const valueOf = ({ field, name }: Reference, others: Visit["shared"]): unknown => {
    const whole = name === "env" ? job.env : others[name]
    return field === undefined ? whole : (whole as Visit["shared"] | undefined)?.[field]
  }
  const address = source.url
    .filter((part) => typeof part === "string")
    .join("")
    .split("?")[0]!
  const server = [
    address,
    address.includes("://") ? null : job.base?.origin,
    Template.holesOf(source.url).flatMap(({ references }) => references.map((one) => valueOf(one, {}))),
  ]
  const keys = new WeakMap<Visit["shared"], string>()
  return {
    name: `rotating/shared.${name}`,
    needsOthers: seeds.some(({ name }) => name !== "env"),
    key: (others) =>
      keys.get(others) ?? keys.set(others, digest([server, seeds.map((seed) => valueOf(seed, others))])).get(others)!,
  }
}
