/** Shows JSON without parsing it, so that long integers keep their digits and a text that was cut is shown as far as it goes. */

const tokensOf = (json: string): ReadonlyArray<string> => json.match(/"[^"\\]*(?:\\.[^"\\]*)*"?|[^"{}[\],:]+|./gs) ?? []

const opens = (token: string | undefined): boolean => token === "{" || token === "["
const closes = (token: string | undefined): boolean => token === "}" || token === "]"

/** A string that was cut may end in the middle of an escape, and lacks its last quote. */
const unquote = (token: string): string => {
  const whole = /^"[^"\\]*(?:\\(?:u[\da-f]{4}|[^u])[^"\\]*)*/.exec(token)?.[0]
  return whole === undefined ? token : (JSON.parse(`${whole}"`) as string)
}

/** A lone string is shown as the text that it is. */
export const indent = (json: string): string => {
  if (json.startsWith('"')) return unquote(json)
  let depth = 0
  const line = (): string => `\n${"  ".repeat(depth)}`
  return tokensOf(json)
    .map((token, n, all) => {
      if (opens(token) && !closes(all[n + 1])) depth++
      else if (closes(token) && !opens(all[n - 1])) return (depth--, line() + token)
      else if (token !== ",") return token === ":" ? ": " : token
      return token + line()
    })
    .join("")
}

export interface Word {
  readonly text: string
  readonly isName: boolean
}

/** The first names and values, without the punctuation. */
export const gist = (json: string): ReadonlyArray<Word> =>
  tokensOf(json.slice(0, 300)).flatMap((token, n, all) =>
    /^[{}[\],:]$/.test(token) ? [] : [{ text: unquote(token), isName: all[n + 1] === ":" }],
  )
