import { pgbouncer } from "../support/pgbouncer.js"
import { checkPostgres } from "../support/postgres.js"

/** Fails at once, saying what to install. */
export const setup = () => checkPostgres().then(() => void pgbouncer())
