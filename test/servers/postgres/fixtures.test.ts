import { it, onTestFinished } from "vitest"
import { fixtures, readFixture, resumes } from "../../release/resumes.js"
import { startPostgres } from "../../support/postgres.js"

it.each(fixtures)("resumes a PostgreSQL ledger of %s", async (name) => {
  const postgres = await startPostgres()
  onTestFinished(postgres.close)
  await postgres.query(postgres.url(), readFixture(name, "postgres.sql").toString())
  await resumes({}, "--store", postgres.url())
})
