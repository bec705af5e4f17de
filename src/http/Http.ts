/** Operations over HTTP. */
export { type Session, session, type SessionOptions } from "./browse.js"
export type { Find } from "./find.js"
export type { Fields, FieldValue } from "./form.js"
export { operation, type Options } from "./operation.js"
export type { Page } from "./Page.js"
export { events, json } from "./reading.js"
export type { Answer } from "./rules.js"
export { type Site, site, type SiteContext } from "./site.js"
