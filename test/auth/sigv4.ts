/** Checks Signature Version 4 as a server does, from the request as it arrived and with none of Bide's code. */
import { createHash, createHmac } from "node:crypto"

export const keys = { AWS_ACCESS_KEY_ID: "MADEUPKEYID", AWS_SECRET_ACCESS_KEY: "made/up+secret" }

const sha256 = (data) => createHash("sha256").update(data).digest("hex")

/** Gives who signed it, for what and when, or nothing if the signature is missing or wrong. */
export const signer = ({ bytes, headers, method, path, url }, secretOf = () => keys.AWS_SECRET_ACCESS_KEY) => {
  const [, id, scope, names, signature] =
    /^AWS4-HMAC-SHA256 Credential=(\w+)\/(\S+), SignedHeaders=(\S+), Signature=(\w+)$/.exec(headers.authorization) ?? []
  if (id === undefined) return undefined
  const [, region, service] = scope.split("/")
  const signed = names.split(";")
  if (Object.keys(headers).some((name) => /^(host$|x-amz-)/.test(name) && !signed.includes(name))) return undefined
  const isUnsigned = service === "s3" && headers["x-amz-content-sha256"] === "UNSIGNED-PAYLOAD"
  const canonical = [
    method,
    service === "s3" ? path : path.split("/").map(encodeURIComponent).join("/"),
    (url.split("?")[1] ?? "").split("&").sort().join("&"),
    ...signed.map((name) => `${name}:${headers[name]}`),
    "",
    names,
    isUnsigned ? "UNSIGNED-PAYLOAD" : sha256(bytes),
  ].join("\n")
  const date = headers["x-amz-date"]
  const expected = [...scope.split("/"), ["AWS4-HMAC-SHA256", date, scope, sha256(canonical)].join("\n")].reduce(
    (key, text) => createHmac("sha256", key).update(text).digest(),
    `AWS4${secretOf(id)}`,
  )
  const at = Date.parse(date.replace(/(....)(..)(..T..)(..)(..Z)/, "$1-$2-$3:$4:$5"))
  if (expected.toString("hex") === signature) return { id, region, service, at, token: headers["x-amz-security-token"] }
}
