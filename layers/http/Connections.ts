/**
 * The direct connections to all servers, of which the one that was used last is taken first. undici's own pool cannot say
 * for how long a connection has been idle. The "throughput" benchmark depends on this file.
 */
import type { Client, Dispatcher } from "undici"

/**
 * A request that meets the closing of an idle connection may or may not have been read. So one that is not `idempotent`
 * takes only a connection that was in use this many milliseconds ago, which no server calls idle.
 */
export const barelyIdle = 50

export interface Handler extends Dispatcher.DispatchHandler {
  /** Whether the reply had to wait to be read, so that the server may have been done with it long before. */
  readonly wasPaused: boolean
}

interface Connection {
  readonly client: Client
  readonly origin: string
  isOpen: boolean
  handler: Handler | undefined
  idleSince: number
}

export class Connections {
  private readonly idle = new Map<string, Array<Connection>>()
  private readonly all = new Set<Connection>()

  constructor(private readonly clientFor: (origin: string) => Client) {}

  dispatch(options: Dispatcher.DispatchOptions, handler: Handler): void {
    const origin = String(options.origin)
    let connection = this.idle.get(origin)?.pop()
    if (connection && !options.idempotent && performance.now() - connection.idleSince > barelyIdle) {
      this.close(connection)
      connection = undefined
    }
    connection ??= this.open(origin)
    connection.handler = handler
    // A client that is not busy now has refused the request.
    if (connection.client.dispatch(options, handler) || connection.client.stats.size === 0) this.close(connection)
  }

  async destroy(): Promise<void> {
    await Promise.all(Array.from(this.all, ({ client }) => client.destroy()))
  }

  private open(origin: string): Connection {
    const client = this.clientFor(origin)
    const connection: Connection = { client, origin, isOpen: false, handler: undefined, idleSince: 0 }
    this.all.add(connection)
    client.on("connect", () => (connection.isOpen = true))
    client.on("drain", () => this.rest(connection))
    client.on("connectionError", () => this.close(connection))
    client.on("disconnect", () => {
      connection.isOpen = false
      if (connection.handler === undefined) this.close(connection)
    })
    return connection
  }

  private rest(connection: Connection): void {
    const { handler, isOpen, origin } = connection
    if (handler === undefined) return
    if (!isOpen) return this.close(connection)
    connection.handler = undefined
    connection.idleSince = handler.wasPaused ? -Infinity : performance.now()
    if (this.idle.get(origin)?.push(connection) === undefined) this.idle.set(origin, [connection])
  }

  private close(connection: Connection): void {
    const { client, origin } = connection
    const others = this.idle.get(origin)?.filter((other) => other !== connection) ?? []
    if (others.length > 0) this.idle.set(origin, others)
    else this.idle.delete(origin)
    connection.handler = undefined
    if (!client.closed && !client.destroyed) client.close(() => this.all.delete(connection))
  }
}
