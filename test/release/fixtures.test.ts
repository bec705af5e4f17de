import { it } from "vitest"
import { fixtures, readFixture, resumes } from "./resumes.js"

it.each(fixtures)("resumes a SQLite ledger of %s", (name) =>
  resumes({ "out/ledger.db": readFixture(name, "ledger.db") }),
)
