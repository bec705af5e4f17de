/** Plays one seed. The same seed gives the same story, to the millisecond. */
import type { Violation } from "./Audit.js"
import type { Feature } from "./features/Feature.js"
import { features } from "./features/index.js"
import { User } from "./User.js"
import { World } from "./world/World.js"

export interface Played {
  readonly violation: Violation | undefined
  /** How often each kind of thing happened. */
  readonly counts: Readonly<Record<string, number>>
  /** The job file, and the last so many lines about the item that a violation concerns. By default, all about all. */
  readonly story: (most?: number) => string
}

export const simulate = async (seed: number, more: Readonly<Record<string, Feature>> = {}): Promise<Played> => {
  const world = new World(seed)
  const { audit, dice, file, processes, store, story } = world
  for (const [name, feature] of Object.entries({ ...features, ...more })) feature(world, dice.for(name))
  await new User(world).play().catch((error: Error) => audit.violate("defect", error.stack ?? String(error)))
  for (const process of processes) process.kill()

  const { violation } = audit
  return {
    violation,
    counts: story.counts,
    story: (most) => {
      const lines = story.read(most === undefined ? undefined : violation?.row)
      const end = lines.findIndex((line) => line.includes("VIOLATION")) + 1 || lines.length
      return [
        `seed ${seed}, ${store.shared ? "on a shared store" : "in a folder"}: ${JSON.stringify(file)}`,
        ...lines.slice(most === undefined ? 0 : Math.max(0, end - most), end),
      ].join("\n")
    },
  }
}
