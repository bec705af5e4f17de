import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"

const source = (path) => fileURLToPath(new URL(path, import.meta.url))

const project = (name, include, more = {}) => ({
  extends: true,
  test: { name, include, ...more, testTimeout: 600_000, hookTimeout: 120_000 },
})

export default defineConfig({
  resolve: {
    alias: [
      { find: /^bide$/, replacement: source("src/index.ts") },
      { find: /^bide\/job$/, replacement: source("src/runner/index.ts") },
      { find: /^bide\/testing$/, replacement: source("src/testing/index.ts") },
      { find: /^bide\/(patterns|layers)$/, replacement: source("$1/index.ts") },
    ],
  },
  test: {
    // Loading Effect and the source anew for each file would cost more than most files do.
    isolate: false,
    maxWorkers: 3,
    // With fewer, the pool retires an idle worker while it recycles it, and the run fails at its end.
    minWorkers: 3,
    // Effects are short-lived garbage, and a larger young generation spares most of its collections.
    poolOptions: {
      forks: { execArgv: ["--max-semi-space-size=64", "--min-semi-space-size=64", "--single-threaded-gc"] },
    },
    setupFiles: source("test/support/breathe.ts"),
    reporters: ["default", source("test/support/skipped.js")],
    projects: [
      project("main", ["test/**/*.test.ts", "examples/**/*.test.ts"], {
        // The service's process needs the package installed, so `npm run test:package` runs that test.
        exclude: ["test/servers/**", "test/browser/**", "examples/service/test/process.test.ts"],
        globalSetup: "test/support/elsewhere.ts",
      }),
      project("servers", ["test/servers/**/*.test.ts"], { globalSetup: "test/servers/setup.ts" }),
      project("browser", ["test/browser/**/*.test.ts"]),
    ],
  },
})
