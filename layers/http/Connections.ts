/**
 * Direct connections to any servers, of which the one that was used last is taken first. undici's own pool searches all
 * of its connections for each request. The "throughput" benchmark depends on this file.
 */
import type { Client, Dispatcher } from "undici"

interface Connection {
  readonly client: Client
  readonly origin: string
  isOpen: boolean
  isBusy: boolean
}

export class Connections {
  private readonly idle = new Map<string, Array<Connection>>()
  private readonly all = new Set<Connection>()

  constructor(private readonly clientFor: (origin: string) => Client) {}

  dispatch(options: Dispatcher.DispatchOptions, handler: Dispatcher.DispatchHandler): void {
    const origin = String(options.origin)
    const connection = this.idle.get(origin)?.pop() ?? this.open(origin)
    connection.isBusy = true
    // A client that is not busy now has refused the request.
    if (connection.client.dispatch(options, handler) || connection.client.stats.size === 0) this.close(connection)
  }

  async destroy(): Promise<void> {
    await Promise.all(Array.from(this.all, ({ client }) => client.destroy()))
  }

  private open(origin: string): Connection {
    const client = this.clientFor(origin)
    const connection: Connection = { client, origin, isOpen: false, isBusy: false }
    this.all.add(connection)
    client.on("connect", () => (connection.isOpen = true))
    client.on("drain", () => this.rest(connection))
    client.on("connectionError", () => this.close(connection))
    client.on("disconnect", () => {
      connection.isOpen = false
      if (!connection.isBusy) this.close(connection)
    })
    return connection
  }

  private rest(connection: Connection): void {
    const { isBusy, isOpen, origin } = connection
    if (!isBusy) return
    if (!isOpen) return this.close(connection)
    connection.isBusy = false
    if (this.idle.get(origin)?.push(connection) === undefined) this.idle.set(origin, [connection])
  }

  private close(connection: Connection): void {
    const { client, origin } = connection
    const others = this.idle.get(origin)?.filter((other) => other !== connection) ?? []
    if (others.length > 0) this.idle.set(origin, others)
    else this.idle.delete(origin)
    connection.isBusy = false
    if (!client.closed && !client.destroyed) client.close(() => this.all.delete(connection))
  }
}
