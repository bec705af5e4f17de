import "../../base/install-effect@3-to-use-bide.js"

export * as Items from "../items/Items.js"
export * as Job from "./Job.js"
export { InputError, type Place } from "../text/InputError.js"
