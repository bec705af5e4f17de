import * as Dns from "node:dns"
import type { LookupFunction } from "node:net"

const loopback = [
  { address: "127.0.0.1", family: 4 },
  { address: "::1", family: 6 },
]

/** Many hosts files give `localhost` only one of its two addresses, and a server may listen on the other. */
export const lookup: LookupFunction = (host, options, done) =>
  host === "localhost" && options.all ? process.nextTick(done, null, loopback) : Dns.lookup(host, options, done)
