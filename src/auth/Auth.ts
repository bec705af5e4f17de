/** Signing in. For a token that rotates, see `rotate` of `SwrCache`. */
export { aws, type AwsCredentials, type AwsOptions } from "./aws.js"
export { command, CommandFailed, type CommandOptions } from "./command.js"
export { jwt, type JwtHeader } from "./jwt.js"
export { BadKey, type Key } from "./Key.js"
