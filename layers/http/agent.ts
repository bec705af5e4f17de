/** undici's connections: direct, or through the proxies that the environment names. */
import { IllegalArgumentException } from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Dispatcher } from "undici"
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

export type Sender = Pick<Dispatcher, "dispatch">

const owned = (make: () => Dispatcher): Effect.Effect<Dispatcher, never, Scope.Scope> =>
  Effect.acquireRelease(Effect.sync(make), (dispatcher) => Effect.promise(() => dispatcher.destroy()))

const usual = {
  headersTimeout: 0,
  bodyTimeout: 0,
  maxHeaderSize: largestHead,
  connect: { timeout: 60_000, lookup },
  autoSelectFamily: true,
}

/** `idle` is the most milliseconds for which an unused connection is kept. Default: as long as the server allows. */
export const agent = (idle?: number): Effect.Effect<Sender, IllegalArgumentException, Scope.Scope> =>
  Effect.gen(function* () {
    const [httpProxy, httpsProxy] = yield* Effect.all([proxyIn("HTTP_PROXY"), proxyIn("HTTPS_PROXY")])
    const { Agent, EnvHttpProxyAgent, Pool } = yield* Effect.promise(() => import("undici"))
    const options = { ...usual, ...(idle !== undefined && { keepAliveTimeout: idle, keepAliveMaxTimeout: idle }) }
    const direct = yield* owned(() => new Agent(options))
    if (!httpProxy && !httpsProxy) return direct

    // undici does not hand the options on to the connections that it forwards through.
    const factory = (origin: string | URL, own: object): Dispatcher => new Pool(origin, { ...options, ...own })
    // Many proxies allow CONNECT to port 443 only, so plain HTTP is forwarded and not tunnelled.
    const proxied = yield* owned(
      () => new EnvHttpProxyAgent({ ...options, factory, httpProxy, httpsProxy, noProxy: "", proxyTunnel: false }),
    )
    // undici's own reading of NO_PROXY knows no ranges.
    const isExempt = exempts(process.env.no_proxy || process.env.NO_PROXY || "")
    return {
      dispatch: (request, handler) =>
        (isExempt(new URL(request.origin!)) ? direct : proxied).dispatch(request, handler),
    } satisfies Sender
  })
