/** Stands in for a slow web site. A search takes a second for each letter. */
import { Clock, Effect } from "effect"

export const startSearch = (query: string) =>
  Effect.map(Clock.currentTimeMillis, (now) => `${query}:${now + query.length * 1000}`)

export const downloadLinkOn = (page: string) =>
  Effect.map(Clock.currentTimeMillis, (now) => {
    const [query, readyAt] = page.split(":")
    return now >= Number(readyAt) ? `${query}.csv` : undefined
  })

export const download = (link: string) => Effect.succeed(`downloaded ${link}`)

export const keyFromForm = (name: string) => Effect.delay(Effect.succeed(`key-of-${name}`), name.length * 1000)

const posts = new Map<string, number>()

/** Accepts every third post with a key. */
export const post = (key: string) =>
  Effect.sync(() => {
    posts.set(key, (posts.get(key) ?? 0) + 1)
    return posts.get(key)! % 3 === 0 ? 200 : 409
  })
