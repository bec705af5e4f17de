import { Auth, Http, SwrCache } from "bide"
import { Effect, Redacted, Schema } from "effect"

const Exported = Schema.parseJson(
  Schema.Struct({
    AccessKeyId: Schema.String,
    SecretAccessKey: Schema.String,
    SessionToken: Schema.optional(Schema.String),
  }),
)

const exportCredentials = Auth.command("aws", ["configure", "export-credentials"]).pipe(
  Effect.flatMap((output) => Schema.decodeOption(Exported)(Redacted.value(output))),
  Effect.map((keys) => ({
    accessKeyId: keys.AccessKeyId,
    secretAccessKey: Redacted.make(keys.SecretAccessKey),
    sessionToken: Redacted.make(keys.SessionToken ?? ""),
  })),
)

export const athena = Effect.gen(function* () {
  const login = yield* (yield* SwrCache).make({ name: "aws", lookup: () => exportCredentials, ttl: "10 minutes" })
  return yield* Http.session({
    baseUrl: "https://athena.us-east-1.amazonaws.com",
    sign: Auth.aws({ region: "us-east-1", service: "athena", credentials: login.get("default") }),
  })
})
