/** Fills a request's `aws`. */
import * as Effect from "effect/Effect"
import type { Signer } from "../../../services/Poller.js"
import { aws } from "../../auth/aws.js"
import { isWritten } from "../file/origins.js"
import * as Template from "../language/Template.js"
import { unworkable } from "../language/Unworkable.js"
import type { Aws } from "./Request.js"

const nameIn = (field: "region" | "service", settings: Aws, values: Template.Values): string => {
  const text = Template.fillText(settings[field], values).trim()
  if (/^[\w.-]+$/.test(text)) return text
  throw unworkable(`aws.${field} is ${JSON.stringify(text)}, which is not the name of a ${field}`)
}

export const signerOf = (settings: Aws, values: Template.Values): Signer => {
  const { accessKeyId, secretAccessKey, sessionToken } = settings.credentials
  // A long-term key has no session token, whatever hands it out.
  const hasToken = Template.holesOf(sessionToken).every((hole) => (values.get(hole) ?? null) !== null)
  const credentials = {
    accessKeyId: Template.fillText(accessKeyId, values),
    secretAccessKey: Template.fillText(secretAccessKey, values),
    sessionToken: hasToken ? Template.fillText(sessionToken, values) : undefined,
  }
  return aws({
    region: nameIn("region", settings, values),
    service: nameIn("service", settings, values),
    credentials: settings.holes.every(isWritten) ? credentials : Effect.succeed(credentials),
  })
}
