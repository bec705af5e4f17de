import http from "node:http"
import net from "node:net"
import { onTestFinished } from "vitest"
import { serve } from "./vendor.js"

/** Forwards and tunnels to one server of this test, and nowhere else. */
export const proxyTo = async ({ port }) => {
  const tunnels = []
  const create = (handle) =>
    http.createServer(handle).on("connect", ({ headers, url }, client) => {
      tunnels.push({ url, headers })
      const upstream = net.connect(port, "127.0.0.1", () => client.write("HTTP/1.1 200 OK\r\n\r\n"))
      for (const socket of [client, upstream]) onward.push(socket.on("error", () => {}))
      client.pipe(upstream).pipe(client)
    })
  const onward = []
  onTestFinished(() => onward.forEach((socket) => socket.destroy()))
  const forward = ({ bytes, headers, method, url }, _, response) =>
    http
      .request({ host: "127.0.0.1", port, method, headers, path: url.replace(/^http:\/\/[^/]+/, "") }, (answer) =>
        answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
      )
      .end(bytes)
  const proxy = await serve(forward, { create })
  return { ...proxy, tunnels, withLogin: proxy.url.replace("//", "//user:pass@") }
}
