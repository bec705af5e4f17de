import { NodeHttpServer } from "@effect/platform-node"
import { Effect, Layer } from "effect"
import { createServer } from "node:http"

/** Node's server closes only when every client has left. Here they get one second for that. */
export const layer = (address: { readonly host: string; readonly port: number }) =>
  Layer.suspend(() => {
    const server = createServer()
    const hangUp = Effect.sync(() => setTimeout(() => server.closeAllConnections(), 1000).unref())
    return Layer.provideMerge(
      Layer.scopedDiscard(Effect.addFinalizer(() => hangUp)),
      NodeHttpServer.layer(() => server, address),
    )
  })
