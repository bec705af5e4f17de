/** undici's connections: direct, or through the proxies that the environment names. */
import { IllegalArgumentException } from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Client, Dispatcher } from "undici"
import type { Tls } from "../../services/Poller.js"
import { contextOf, nameOf } from "../../src/auth/tls.js"
import { Connections } from "./Connections.js"
import { largestHead } from "./head.js"
import { lookup } from "./lookup.js"
import { exempts } from "./noProxy.js"

/** Empty for none. As for curl, the scheme may be left out. The address may hold a password, so it is never shown. */
const proxyIn = (name: string): Effect.Effect<string, IllegalArgumentException> =>
  Effect.suspend(() => {
    const given = (process.env[name.toLowerCase()] ?? process.env[name] ?? "").trim()
    const address = given === "" || given.includes("://") ? given : `http://${given}`
    return address === "" || /^(https?|socks5?):$/.test(URL.parse(address)?.protocol ?? "")
      ? Effect.succeed(address)
      : Effect.fail(new IllegalArgumentException(`${name} must be an address such as http://proxy.example.com:3128`))
  })

export type Sender = Pick<Connections, "dispatch">
type Owned = Pick<Connections, "dispatch" | "destroy">

const usual = {
  headersTimeout: 0,
  bodyTimeout: 0,
  maxHeaderSize: largestHead,
  connect: { timeout: 60_000, lookup, autoSelectFamily: true },
  autoSelectFamily: true,
}

/** For how many milliseconds an unused connection is kept: if the server names no limit, and at most if it does. */
export type Idle = Pick<Client.Options, "keepAliveTimeout" | "keepAliveMaxTimeout">

/** Gives the sender for each setting of TLS, and throws `BadKey` for a bad one. */
export const agent = (idle?: Idle): Effect.Effect<(tls?: Tls) => Sender, IllegalArgumentException, Scope.Scope> =>
  Effect.gen(function* () {
    const [httpProxy, httpsProxy] = yield* Effect.all([proxyIn("HTTP_PROXY"), proxyIn("HTTPS_PROXY")])
    const { buildConnector, Client, EnvHttpProxyAgent, Pool } = yield* Effect.promise(() => import("undici"))
    // undici's own reading of NO_PROXY knows no ranges.
    const isExempt = exempts(process.env.no_proxy || process.env.NO_PROXY || "")
    const dispatchers: Array<Owned> = []
    const owned = (dispatcher: Owned): Sender => (dispatchers.push(dispatcher), dispatcher)
    yield* Effect.addFinalizer(() => Effect.promise(() => Promise.all(dispatchers.map((one) => one.destroy()))))

    const open = (tls?: Tls): Sender => {
      const options = {
        ...usual,
        ...idle,
        ...(tls && { connect: { ...usual.connect, secureContext: contextOf(tls) } }),
      }
      const connect = buildConnector(options.connect)
      const direct = owned(new Connections((origin) => new Client(origin, { ...options, connect })))
      if (!httpProxy && !httpsProxy) return direct

      // undici does not hand the options on to the connections that it forwards through.
      const factory = (origin: string | URL, own: object): Dispatcher => new Pool(origin, { ...options, ...own })
      // Many proxies allow CONNECT to port 443 only, so plain HTTP is forwarded and not tunnelled.
      const proxied = owned(
        new EnvHttpProxyAgent({ ...options, factory, httpProxy, httpsProxy, noProxy: "", proxyTunnel: false }),
      )
      return {
        dispatch: (request, handler) =>
          (isExempt(new URL(request.origin!)) ? direct : proxied).dispatch(request, handler),
      }
    }
    const plain = open()
    const others = new Map<string, Sender>()
    return (tls) => {
      if (tls === undefined) return plain
      const name = nameOf(tls)
      return others.get(name) ?? others.set(name, open(tls)).get(name)!
    }
  })
