/** `NO_PROXY` as curl reads it. A port, and a `*` before a leading dot, are taken too. */
import { BlockList, isIP } from "node:net"

const bare = (host: string): string => host.replace(/^\*?\.|\.$|[[\]]/g, "").toLowerCase()
const familyOf = (address: string): "ipv4" | "ipv6" => (isIP(address) === 6 ? "ipv6" : "ipv4")

/** As for curl, a name is never looked up, so a range holds only hosts that are written as addresses. */
const matcherOf = (pattern: string): ((host: string) => boolean) => {
  if (pattern === "*") return () => true
  const [name = "", bits] = bare(pattern).split("/")
  if (!isIP(name)) return (host) => bits === undefined && !isIP(host) && (host === name || host.endsWith(`.${name}`))
  const longest = isIP(name) === 6 ? 128 : 32
  const prefix = bits === undefined ? longest : /^\d+$/.test(bits) ? Number(bits) : Infinity
  const range = new BlockList()
  if (prefix <= longest) range.addSubnet(name, prefix, familyOf(name))
  return (host) => isIP(host) === isIP(name) && range.check(host, familyOf(host))
}

/** Whether the list exempts an origin from the proxy. */
export const exempts = (list: string): ((origin: URL) => boolean) => {
  const entries = (list.match(/[^,\s]+/g) ?? []).map((entry) => {
    const [, pattern = entry, port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? []
    return { port, matches: matcherOf(pattern) }
  })
  return (origin) => {
    const own = origin.port || (origin.protocol === "https:" ? "443" : "80")
    return entries.some(({ matches, port = own }) => port === own && matches(bare(origin.hostname)))
  }
}
