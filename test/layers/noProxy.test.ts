import { expect, it } from "vitest"
import { exempts } from "../../layers/http/noProxy.js"

it.each([
  ["127.0.0.0/8", "http://127.9.0.1:8080", true],
  ["127.0.0.0/8", "http://128.0.0.1", false],
  ["127.0.0.0/8", "http://localhost", false],
  ["10.1.2.3/16", "https://10.1.200.1", true],
  ["10.0.0.0/33,10.0.0.0/", "http://10.0.0.0", false],
  ["0.0.1", "http://127.0.0.1", false],
  ["::1", "http://[::1]:8080", true],
  ["[0:0::1]", "http://[::1]", true],
  ["[::1]:8080", "http://[::1]:8081", false],
  ["fd00::/8", "http://[fd12::1]", true],
  ["::/0", "http://10.0.0.1", false],
  ["example.test", "https://api.EXAMPLE.test.", true],
  [".Example.test.", "https://example.test", true],
  ["*.example.test", "https://a.b.example.test", true],
  ["example.test", "https://badexample.test", false],
  ["example.test:443", "https://example.test", true],
  ["example.test:443", "http://example.test", false],
  [" a.test , b.test c.test,", "http://c.test", true],
  ["a.test,*", "http://b.test", true],
  ["", "http://a.test", false],
])("NO_PROXY=%s exempts %s: %s", (list, origin, expected) => {
  expect(exempts(list)(new URL(origin))).toBe(expected)
})
