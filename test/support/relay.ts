/** A port on loopback that passes connections on to a server, and can play the network's faults. */
import { once } from "node:events"
import net from "node:net"
import { freePort } from "./programs.js"

export const relayTo = async (target: net.NetConnectOpts) => {
  const port = await freePort()
  const links = new Set<{ isSilent: boolean; readonly sockets: ReadonlyArray<net.Socket> }>()
  const server = net.createServer({ noDelay: true, allowHalfOpen: true }, (near) => {
    const far = net.connect({ ...target, noDelay: true, allowHalfOpen: true })
    const link = { isSilent: false, sockets: [near, far] }
    links.add(link)
    const pass = (from: net.Socket, to: net.Socket) =>
      from
        .on("data", (data) => link.isSilent || to.write(data))
        .on("end", () => link.isSilent || to.end())
        .on("error", () => link.isSilent || to.destroy())
        .on("close", () => to.destroyed && links.delete(link))
    pass(near, far)
    pass(far, near)
  })
  return {
    port,
    start: async () => void (await once(server.listen(port, "127.0.0.1"), "listening")),
    /** Cuts every connection, and refuses new ones. */
    stop: async () => {
      for (const { sockets } of links) for (const socket of sockets) socket.destroy()
      if (server.listening) await once(server.close(), "close")
    },
    /** The connections that are open carry nothing more, and stay open, as when a firewall forgets them. */
    silence: () => links.forEach((link) => (link.isSilent = true)),
  }
}
