/** Connection URLs by libpq's grammar, which allows several hosts or none, and a folder as a host. */

/** Values by libpq's keywords. */
export type Keywords = Readonly<Record<string, string | undefined>>

/** An unescaped "/" in a password ends the hosts early, and leaves an "@" in what passes for the database. */
const grammar = /^(postgres(?:ql)?):\/\/(?:([^:/]*)(?::([^/]*))?@)?([^/@?#]*)(?:\/([^@?#]*))?$/
const address = /^(?:\[([^\]]+)\]|([^:[\]]*))(?::(\d*))?$/

const decode = (text = ""): string => text.replace(/(%[\da-f]{2})+/gi, decodeURIComponent)

const split = (url: string) => {
  const [head = "", query = ""] = url.split(/\?([\w.-]+=.*|)$/s)
  const [, scheme, user, password, hosts = "", dbname] = grammar.exec(head) ?? []
  const addresses = hosts.split(",").map((host) => address.exec(host))
  if (scheme === undefined || addresses.some((found) => found === null || Number(found[3]) > 65535)) return undefined
  return { scheme, user, password, hosts, addresses, dbname, query }
}

/** What a URL sets. It is `undefined` for one that cannot be read. */
export const keywordsOf = (url: string): Keywords | undefined => {
  const parts = split(url)
  if (parts === undefined) return undefined
  const { addresses, dbname, password, query, user } = parts
  const host = addresses.map((found) => found![1] ?? found![2]).join()
  const port = addresses.map((found) => found![3]).join()
  const parameters = query.split("&").map((pair) => {
    const [name = "", value = ""] = pair.split(/=(.*)/s)
    // `URLSearchParams` writes the spaces between options so.
    return [name, name === "options" ? value.replaceAll("+", " ") : value] as const
  })
  try {
    const pairs = [...Object.entries({ user, password, host, port, dbname }), ...parameters]
    return Object.fromEntries(pairs.filter(([, value]) => value).map(([name, value]) => [name, decode(value)]))
  } catch {
    return undefined
  }
}

export const isReadable = (url: string): boolean => keywordsOf(url) !== undefined

/** A connection URL without its password and options. */
export const labelOf = (url: string): string => {
  const parts = split(url)
  if (parts === undefined) return "the PostgreSQL URL"
  const { dbname, hosts, scheme, user } = parts
  return `${scheme}://${user ? `${user}@` : ""}${hosts}${dbname === undefined ? "" : `/${dbname}`}`
}
