/** Stands in for your own client of a slow service. A search is ready when it is checked for the second time. */
import { Effect } from "effect"

export interface Query {
  readonly text: string
}

const checked = new Set<string>()

export const api = {
  start: ({ text }: Query) => Effect.succeed({ id: text }),
  check: (id: string) => Effect.sync(() => ({ link: checked.has(id) ? `/results/${id}` : void checked.add(id) })),
  fetch: (link: string) => Effect.succeed({ hits: link.length }),
}
