/** AWS Signature Version 4. It uses the credentials that it is given, and looks for none. */
import type { HttpBody } from "@effect/platform/HttpBody"
import type * as Aws4 from "aws4"
import * as Effect from "effect/Effect"
import type * as Redacted from "effect/Redacted"
import * as Stream from "effect/Stream"
import { createHash, hash } from "node:crypto"
import * as Query from "node:querystring"
import type { Signer } from "../../services/Poller.js"
import { refusalOf } from "./awsRefusals.js"
import { BadKey, reveal } from "./Key.js"

export interface AwsCredentials {
  readonly accessKeyId: string
  readonly secretAccessKey: string | Redacted.Redacted
  readonly sessionToken?: string | Redacted.Redacted | undefined
}

export interface AwsOptions {
  readonly region: string
  /** The name that the service signs with, such as `s3` or `athena`. */
  readonly service: string
  /**
   * If plain credentials are refused, a batch halts. An Effect runs for each try as it leaves, so it should read a
   * cache. A refusal of what it gave counts as a 401.
   */
  readonly credentials: AwsCredentials | Effect.Effect<AwsCredentials, { readonly message: string }>
}

let library: Promise<{ readonly default: Pick<typeof Aws4, "sign"> }> | undefined

const isPresigned = ({ searchParams: query }: URL): boolean =>
  query.has("X-Amz-Signature") || (query.has("Signature") && (query.has("AWSAccessKeyId") || query.has("Key-Pair-Id")))

const escaped = (text: string): string =>
  encodeURIComponent(text).replace(/[!'()*]/g, (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`)

/** Servers differ in what they make of `+`, `%2F` and the like, so the URL is sent in the very spelling that is signed. */
const canonical = (given: URL, isS3: boolean): URL => {
  const url = new URL(given)
  url.search = Array.from(given.searchParams, (pair) => pair.map(escaped).join("=")).join("&")
  if (!isS3) return url
  const segments = given.pathname.split("/").map((segment) => escaped(Query.unescape(segment.replaceAll("+", " "))))
  const path = segments.join("/")
  // With its slashes in the open, a name such as a/../b would lead to another object.
  url.pathname = /(\/|%2F)\.\.?(\/|%2F|$)/.test(path) ? path : path.replaceAll("%2F", "/")
  return url
}

/** S3 takes an upload unhashed, which spares reading a file twice. */
const payloadOf = (body: HttpBody, isS3: boolean): Effect.Effect<string, { readonly message: string }> => {
  const content: unknown = body._tag === "Empty" ? "" : "body" in body ? body.body : undefined
  if (typeof content === "string") return Effect.succeed(hash("sha256", content))
  if (content instanceof Uint8Array) return Effect.succeed(createHash("sha256").update(content).digest("hex"))
  if (isS3) return Effect.succeed("UNSIGNED-PAYLOAD")
  if (body._tag !== "Stream") return Effect.fail({ message: "its body must be text, bytes or a stream" })
  return Stream.runFold(body.stream, createHash("sha256"), (state, chunk) => state.update(chunk)).pipe(
    Effect.mapBoth({
      onSuccess: (state) => state.digest("hex"),
      onFailure: (error) => ({ message: `its body cannot be read (${String(error)})` }),
    }),
  )
}

/** A proxy may change any other. */
const signedHeader = /^(host|content-type|content-md5|x-amz-.*)$/

/** S3 quotes the session token when it refuses a request, also in hex. */
const withoutToken = (text: string, token: string): string =>
  (token === "" ? text : text.replaceAll(token, "[hidden]")).replace(/(<CanonicalRequestBytes>)[^<]*/, "$1[hidden]")

/**
 * Signs requests for AWS, other than presigned links. It tells AWS's throttling from its errors, and says when a refusal
 * is for the clock, the region or the key. A stream that goes to any service but S3 is read twice.
 */
export const aws =
  ({ credentials, region, service }: AwsOptions): Signer =>
  ({ body, headers, method, url: given }) =>
    Effect.gen(function* () {
      if (isPresigned(given)) return undefined
      const { default: aws4 } = yield* Effect.promise(() => (library ??= import("aws4")))
      const clock = yield* Effect.clock
      const isS3 = service === "s3"
      const payload = headers["x-amz-content-sha256"] ?? (yield* payloadOf(body, isS3))
      const isFixed = !Effect.isEffect(credentials)
      const keys = Effect.isEffect(credentials) ? yield* credentials : credentials
      const [accessKeyId, secretAccessKey] = [keys.accessKeyId.trim(), reveal(keys.secretAccessKey).trim()]
      const token = reveal(keys.sessionToken ?? "").trim()
      if (accessKeyId === "" || secretAccessKey === "")
        return yield* new BadKey({ message: "the access key id or the secret access key is empty" })

      const url = canonical(given, isS3)
      const added = {
        "x-amz-date": new Date(clock.unsafeCurrentTimeMillis()).toISOString().replace(/[:-]|\.\d+/g, ""),
        "x-amz-content-sha256": payload,
        ...(token !== "" && { "x-amz-security-token": token }),
      }
      const own = Object.fromEntries(Object.entries(headers).filter(([name]) => signedHeader.test(name)))
      const request = { region, service, method, host: url.host, path: url.pathname + url.search }
      const signed = aws4.sign({ ...request, headers: { ...own, ...added } }, { accessKeyId, secretAccessKey })
      return {
        url,
        headers: { ...headers, ...added, authorization: String(signed.headers!.Authorization) },
        read: (reply) => ({
          ...reply,
          text: withoutToken(reply.text, token),
          refusal: refusalOf(reply, { at: clock.unsafeCurrentTimeMillis(), isFixed, region, service }),
        }),
      }
    })
