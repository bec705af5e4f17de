/** Real processes and sockets, for the few tests of a file that need them. */
export { batch, until, workspace } from "./cli.js"
export { rows, serve, vendor } from "./vendor.js"
