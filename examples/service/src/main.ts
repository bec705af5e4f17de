import { HttpServer } from "@effect/platform"
import { NodeRuntime } from "@effect/platform-node"
import { HttpPoller, MemorySwrCache, Store } from "bide/layers"
import { Config, Effect, Layer, Option } from "effect"
import { Service } from "./Handlers.js"
import { Renders } from "./Renders.js"
import * as Server from "./Server.js"

const StoreLive = Config.option(Config.redacted("DATABASE_URL")).pipe(
  Effect.map(
    Option.match({
      onSome: (url) => Store.layerPostgres({ url }),
      onNone: () => Store.layerSqlite({ path: "renders.db" }),
    }),
  ),
  Layer.unwrapEffect,
)

const ServerLive = Config.all({
  host: Config.withDefault(Config.string("HOST"), "127.0.0.1"),
  port: Config.withDefault(Config.integer("PORT"), 3000),
}).pipe(Effect.map(Server.layer), Layer.unwrapEffect)

// Layers close from the top down. On SIGTERM the batch saves the submits in flight while its store is still open.
const AppLive = HttpServer.withLogAddress(Service).pipe(
  Layer.provide([StoreLive, HttpPoller.layerUndici(), MemorySwrCache.layer]),
  Layer.provide(ServerLive),
)

Effect.flatMap(Renders, ({ failure }) => failure).pipe(Effect.provide(AppLive), NodeRuntime.runMain)
