import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"

const source = (path) => fileURLToPath(new URL(path, import.meta.url))

const project = (name, include, more = {}) => ({
  extends: true,
  test: { name, include, ...more, testTimeout: 120_000, hookTimeout: 120_000 },
})

export default defineConfig({
  resolve: {
    alias: [
      { find: /^bide$/, replacement: source("src/index.ts") },
      { find: /^bide\/testing$/, replacement: source("src/testing/index.ts") },
      { find: /^bide\/(patterns|layers)$/, replacement: source("$1/index.ts") },
    ],
  },
  test: {
    maxWorkers: 3,
    minWorkers: 1,
    projects: [
      project("main", ["test/**/*.test.ts", "examples/**/*.test.ts"], {
        exclude: ["test/servers/**", "test/browser/**"],
        globalSetup: "test/support/elsewhere.ts",
      }),
      project("servers", ["test/servers/**/*.test.ts"], { globalSetup: "test/servers/setup.ts" }),
      project("browser", ["test/browser/**/*.test.ts"]),
    ],
  },
})
