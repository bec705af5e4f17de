export { checkPostgres as setup } from "../support/postgres.js"
