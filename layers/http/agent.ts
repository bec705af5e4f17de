/** undici's connections: direct, or through the proxies that the environment names. */
import { IllegalArgumentException } from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Dispatcher } from "undici"
import { lookup } from "./lookup.js"

/** Empty for none. As for curl, the scheme may be left out. The address may hold a password, so it is never shown. */
const proxyIn = (name: string): Effect.Effect<string, IllegalArgumentException> =>
  Effect.suspend(() => {
    const given = (process.env[name.toLowerCase()] ?? process.env[name] ?? "").trim()
    const address = given === "" || given.includes("://") ? given : `http://${given}`
    return address === "" || /^(https?|socks5?):$/.test(URL.parse(address)?.protocol ?? "")
      ? Effect.succeed(address)
      : Effect.fail(new IllegalArgumentException(`${name} must be an address such as http://proxy.example.com:3128`))
  })

const open = async (httpProxy: string, httpsProxy: string): Promise<Dispatcher> => {
  const { Agent, EnvHttpProxyAgent } = await import("undici")
  const options = { headersTimeout: 0, bodyTimeout: 0, connect: { timeout: 60_000, lookup }, autoSelectFamily: true }
  // Many proxies allow CONNECT to port 443 only, so plain HTTP is forwarded and not tunnelled.
  return httpProxy || httpsProxy
    ? new EnvHttpProxyAgent({ ...options, httpProxy, httpsProxy, proxyTunnel: false })
    : new Agent(options)
}

export const agent: Effect.Effect<Dispatcher, IllegalArgumentException, Scope.Scope> = Effect.acquireRelease(
  Effect.flatMap(Effect.all([proxyIn("HTTP_PROXY"), proxyIn("HTTPS_PROXY")]), (proxies) =>
    Effect.promise(() => open(...proxies)),
  ),
  (dispatcher) => Effect.promise(() => dispatcher.destroy()),
)
