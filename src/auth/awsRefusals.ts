/** What AWS means by an error. It says "slow down" and "who are you?" with a 400 as often as not. Pure. */
import type { Refusal, Reply } from "../../services/Poller.js"
import * as Words from "../text/Words.js"

export interface Signing {
  readonly region: string
  readonly service: string
  /** When the reply came, by this machine's clock. */
  readonly at: number
  /** Whether every request is signed with the same key for the same region, so that none can fare better. */
  readonly isFixed: boolean
}

type Cause = "throttled" | "clock" | "region" | "service" | "expired" | "unknownKey" | "wrongSecret"

const mismatch = /^(InvalidSignature|SignatureDoesNotMatch|AuthorizationHeaderMalformed)$/

/** Codes are without their `Exception`. The first row that fits decides. */
const causes: ReadonlyArray<readonly [Cause, code: RegExp, words?: RegExp]> = [
  ["throttled", /^(Throttling|(Request)?Throttled|TooManyRequests|SlowDown)$/],
  ["throttled", /^(ProvisionedThroughput|RequestLimit|BandwidthLimit)Exceeded$/],
  ["clock", /^(RequestTimeTooSkewed|RequestInTheFuture)$/],
  ["clock", mismatch, /Signature (expired|not yet current)/],
  ["region", mismatch, /scoped to a valid region|region '[^']*' is wrong/],
  ["region", /^(PermanentRedirect|IllegalLocationConstraint)$/],
  ["service", mismatch, /scoped to correct service|incorrect service/],
  ["expired", /^(ExpiredToken|TokenRefreshRequired|RequestExpired)$/],
  ["unknownKey", /^(InvalidClientTokenId|UnrecognizedClient|InvalidAccessKeyId|InvalidToken|AuthFailure)$/],
  ["wrongSecret", /^(InvalidSignature|SignatureDoesNotMatch)$/],
]

const codeOf = ({ headers, text }: Reply): string => {
  const [, inJson, inXml] = /"__type"\s*:\s*"([^"]*)"|<Code>([^<]*)/.exec(text.slice(0, 4000)) ?? []
  return (headers["x-amzn-errortype"] ?? inJson ?? inXml ?? "").replace(/:.*/, "").replace(/^.*#|Exception$/g, "")
}

/** AWS allows five minutes. */
const tolerated = 4 * 60_000

export const refusalOf = (reply: Reply, { at, isFixed, region, service }: Signing): Refusal | undefined => {
  const code = codeOf(reply)
  const [cause] = causes.find(([, codes, words]) => codes.test(code) && (words?.test(reply.text) ?? true)) ?? []
  const ofKey = isFixed ? "halt" : "expired"
  switch (cause) {
    case undefined:
      return undefined
    case "throttled":
      return { is: "busy" }
    case "clock": {
      const ahead = at - Date.parse(reply.headers.date ?? "")
      // The clock is right, so the request was held up on its way, as when the machine slept.
      if (Math.abs(ahead) < tolerated) return { is: "busy" }
      const how = Number.isNaN(ahead) ? "wrong" : `${Words.duration(Math.abs(ahead))} ${ahead > 0 ? "fast" : "slow"}`
      return { is: "halt", advice: `this machine's clock is ${how}, so set it` }
    }
    case "region": {
      const right = reply.headers["x-amz-bucket-region"] ?? /<Region>([\w-]+)/.exec(reply.text)?.[1]
      const advice = `the region ${region} is wrong for this address${right ? `, which is in ${right}` : ""}`
      // Each bucket has a region of its own.
      return { is: isFixed && service !== "s3" ? "halt" : undefined, advice }
    }
    case "service":
      return { is: isFixed ? "halt" : undefined, advice: `the service ${service} is wrong for this address` }
    case "expired":
      return { is: ofKey, advice: "the AWS credentials have expired" }
    case "unknownKey":
      return { is: ofKey, advice: "the access key id is not known, or its session token is wrong or missing" }
    case "wrongSecret":
      return { is: ofKey, advice: "the secret access key does not belong to the access key id" }
  }
}
