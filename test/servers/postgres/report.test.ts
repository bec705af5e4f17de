import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { join } from "node:path"
import { expect, it, onTestFinished } from "vitest"
import * as Items from "../../../src/items/Items.js"
import { workspace } from "../../support/cli.js"
import { startPostgres } from "../../support/postgres.js"
import { dataOf } from "../../support/report.js"
import { seed } from "../../support/seed.js"

it("reports on a shared store, and exports from it", async () => {
  const postgres = await startPostgres()
  onTestFinished(postgres.close)
  const store = await postgres.fresh()
  await seed(store, [{ key: "a" }], "birds")
  await seed(store, [{ key: "b" }], "bees")
  const space = workspace()
  await space.bide(0, ["report", "bees", "--store", store, "--out", "new/folder"])
  const html = space.read("new/folder/report.html")
  expect(dataOf(html)).toMatchObject({ summary: { name: "bees" }, rows: [expect.arrayContaining(["b"])] })
  expect(html).not.toContain("postgres")
  expect((await space.bide(0, ["export", "birds", "--store", store])).stdout).toContain("\na,done")
  await space.bide(0, ["export", "birds", "--store", store, "--to", "birds.xlsx"])
  const rows = await Effect.runPromise(Stream.runCollect(Items.stream(join(space.dir, "birds.xlsx"))))
  expect([...rows]).toMatchObject([{ key: "a", state: "done" }])
})
