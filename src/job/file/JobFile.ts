/** The shape of a job file. Its descriptions become the JSON Schema for editors and the reference in the docs. */
import * as Schema from "effect/Schema"
import { parseCostRate, parseDuration, parseRate, parseSize } from "../../../base/spelling.js"

const field = <S extends Schema.Schema.Any>(schema: S, description: string): Schema.optional<S> =>
  Schema.optional(schema).annotations({ description })

const needed = <S extends Schema.Schema.Any>(schema: S, description: string): Schema.propertySignature<S> =>
  Schema.propertySignature(schema).annotations({ description })

const oneOrMore = <S extends Schema.Schema.Any>(schema: S): Schema.Union<[S, Schema.Array$<S>]> =>
  Schema.Union(schema, Schema.Array(schema))

/** `title` completes "... must be". */
const spelt = (title: string, isValid: (text: string) => boolean): Schema.Schema<string> =>
  Schema.String.annotations({ title }).pipe(Schema.filter(isValid, { title, jsonSchema: {} }))

const Text = Schema.String.annotations({ title: "text" })
const Flag = Schema.Boolean.annotations({ title: "true or false" })
const Expr = Schema.Union(Schema.String, Schema.Boolean).annotations({ title: "an expression" })
const Count = Schema.Number.annotations({ title: "a whole number of 1 or more" }).pipe(
  Schema.filter((count) => Number.isSafeInteger(count) && count >= 1, {
    title: "a whole number of 1 or more",
    jsonSchema: { type: "integer", minimum: 1 },
  }),
)

const aDuration = "a duration such as 500ms, 30s, 5m, 2h or 1d"
const isDuration = (text: string): boolean => parseDuration(text) !== undefined
const Duration = spelt(aDuration, isDuration)
const Limit = spelt(`${aDuration}, above zero`, (text) => (parseDuration(text) ?? 0) > 0)
const Estimate = spelt(aDuration, (text) => text.includes("{{") || isDuration(text))
const Rate = oneOrMore(spelt("a rate such as 10/s, 100/min or 1/500ms", (text) => parseRate(text) !== undefined))
const CostRate = oneOrMore(spelt("a rate such as 90000/min or 2.5/h", (text) => parseCostRate(text) !== undefined))
const Amount = Schema.Number.annotations({ title: "a number from 0 up" }).pipe(
  Schema.filter((amount) => amount >= 0, { title: "a number from 0 up", jsonSchema: { minimum: 0 } }),
)
const aSize = "a size such as 500kB, 190MB or 1GiB"
const Size = Schema.Union(
  spelt(aSize, (text) => parseSize(text) !== undefined),
  Count,
).annotations({ title: aSize })
const Method = spelt("GET, POST, PUT, PATCH, DELETE, HEAD or OPTIONS", (text) =>
  /^(GET|POST|PUT|PATCH|DELETE|HEAD|OPTIONS)$/i.test(text),
)

const Value = Schema.Union(Schema.String, Schema.Number, Schema.Boolean).annotations({ title: "text" })
const Headers = Schema.Record({ key: Schema.String, value: Value })
const Fields = Schema.Record({ key: Schema.String, value: oneOrMore(Value) })

export const Aws = Schema.Struct({
  region: field(Text, "Such as `us-east-1`. Default: `AWS_REGION`, or else `AWS_DEFAULT_REGION`."),
  service: field(Text, "The name that the service signs with, such as `s3` or `athena`."),
  accessKeyId: field(Text, "Default: `AWS_ACCESS_KEY_ID`."),
  secretAccessKey: field(Text, "Default: `AWS_SECRET_ACCESS_KEY`."),
  sessionToken: field(Text, "It may have no value. Default: `AWS_SESSION_TOKEN`, if the key is the default too."),
})
export type Aws = typeof Aws.Type

const Tls = Schema.Struct({
  cert: field(Text, "The client's certificate: a PEM file relative to the job file, or the PEM itself."),
  key: field(Text, "Its private key, likewise. Default: the one in `cert`."),
  passphrase: field(Text, "What opens the key, if it is encrypted."),
  ca: field(Text, "Authorities to trust besides the usual ones, as a PEM file or the PEM itself."),
})

const url = "Where to send it. A relative URL is appended to `baseUrl`."
const request = {
  url: needed(Text, url),
  method: field(Method, "Default: GET, or POST when there is a body."),
  query: field(Fields, "Query parameters. A list repeats its parameter, and an empty one leaves it out."),
  headers: field(Headers, "Headers for this request, on top of the job's. An empty list leaves one out."),
  json: field(Schema.Unknown, "A JSON body."),
  form: field(Fields, "A URL-encoded form as the body."),
  multipart: field(Fields, "A multipart form as the body. A part may be `{{ $file(path) }}`."),
  body: field(Text, "The body as it is: text, or `{{ $file(path) }}`."),
  aws: field(
    Schema.Union(Aws, Schema.Literal(false)),
    "Signs this request for AWS, with these fields on top of the job's. With `false` it is not signed.",
  ),
}
const capture = field(
  Schema.Record({ key: Schema.String, value: Expr }),
  "Names, each with an expression that saves a value from the reply for later steps.",
)

export const Request = Schema.Struct({ ...request, capture })
export type Request = typeof Request.Type

const rejection = {
  failed: field(Expr, "Expression: the server has rejected the item, whatever the status says."),
  error: field(Expr, "Expression: the message of a rejection. Default: the start of the reply."),
}

const Prepare = Schema.Struct({ ...Request.fields, ...rejection })

const Replies = Schema.Struct({
  halt: field(Expr, "Expression: nothing will work until a person acts. The item stays as it was, and submits stop."),
  expired: field(
    Expr,
    "Expression: the credentials have run out, so the shared values are fetched again, as after a 401.",
  ),
  busy: field(Expr, "Expression: the server refuses for now, as with a 429."),
  wait: field(
    Estimate,
    'How long the server asks to wait, as with `Retry-After`: `{{ $header("retryIn") }}s`. A hole without a value gives no hint.',
  ),
})

const Shared = Schema.Struct({
  ...request,
  url: field(Text, url),
  command: field(
    Schema.Array(Value).annotations({ title: "a list of a program and its arguments" }),
    "In place of a request: a program and its arguments, which may use `env`. It runs with no shell, and its output is `text` and `body`.",
  ),
  timeout: field(Limit, "How long the command may take. Default: 1m."),
  value: field(Expr, "Expression: the value. Default: the reply's JSON, or else its text."),
  ttl: field(
    Estimate,
    "How long the value is fresh. It may come from the reply: `{{ body.expires_in }}s`. Default: for ever.",
  ),
  stale: field(
    Duration,
    "How much longer it may be used while it is refreshed in the background. Default: not at all.",
  ),
  keep: field(Flag, "Saves the value in the ledger, for later runs and other workers. Default: false."),
})
export type Shared = typeof Shared.Type

const Submit = Schema.Struct({
  ...Request.fields,
  idempotencyHeader: field(Text, "The header that carries `submitId`. It makes the submit repeatable."),
  repeatable: field(Flag, "Whether the submit may be sent again after it may have arrived. Default: false."),
  busy: field(Expr, "Expression: the server refuses for now, so try later."),
  exists: field(
    Expr,
    "Expression: this item's job is there already. The captures come from this reply, or else from `find`.",
  ),
  ...rejection,
})

const next = "Expression: the next page's URL, or nothing after the last."
const cursor = field(
  Expr,
  'Expression: the next page\'s cursor, or nothing after the last. The request is built again with `cursor` in scope. On the first page, a field that is just `"{{ cursor }}"` is left out.',
)

const Find = Schema.Struct({
  ...request,
  match: needed(Expr, "Expression: the item's jobs on this page, such as `body.data[ref = $$.submitId]`."),
  capture: field(
    Schema.Record({ key: Schema.String, value: Expr }),
    "The names that `submit.capture` gives, read from `match`. Default: `submit.capture`, with the match as `body`.",
  ),
  lag: field(
    Duration,
    "How long a job may take to be listed. After that, no match proves that none started. Default: nothing proves it.",
  ),
  next: field(Expr, next),
  cursor,
})
export type Find = typeof Find.Type

const Poll = Schema.Struct({
  ...Request.fields,
  url: field(Text, `${url} Default: where HTTP's conventions say.`),
  done: field(Expr, "Expression: the job has finished. Default: as HTTP's conventions say."),
  again: field(
    Expr,
    "Expression: the job ended without doing the work, for a passing reason, so the item is submitted again. It is tested first.",
  ),
  failed: field(Expr, "Expression: the job has failed. It is tested before `done`."),
  pending: field(
    Expr,
    "Expression: the job is unfinished. Three replies in a row that match no rule then fail the item.",
  ),
  error: field(Expr, "Expression: the message of a failed job. Default: the start of the reply."),
  every: field(
    spelt(`auto, or ${aDuration}`, (text) => text === "auto" || isDuration(text)),
    "The pause between polls of one job. Default: `auto`, which learns how long the batch's jobs take.",
  ),
  min: field(Duration, "The shortest pause before a poll."),
  max: field(Limit, "The longest pause, unless the server asks for more. Default: 10m with `auto`."),
  first: field(Estimate, "The pause before the first poll. It may come from the submit's reply: `{{ body.eta }}s`."),
  deadline: field(Limit, "How long a job may take before it fails and is cancelled. Default: 24h."),
})
export type Poll = typeof Poll.Type

const Download = Schema.Struct({
  ...Request.fields,
  url: field(Text, `${url} Default: where the conventions say that the result is.`),
  base64: field(
    Expr,
    "Expression, in place of `url`: content from the latest reply, which is decoded and saved under `to`.",
  ),
  to: field(Text, "The file's name, under `files/`. Without it the reply is read, and becomes the latest."),
  unpack: field(
    Flag,
    "With `to`: gzip is saved unpacked, and a zip's members go into the folder `to`. Default: false.",
  ),
  each: field(Expr, "Expression: one download for each value, which is in scope as `each`, with its `index` from 0."),
  next: field(Expr, `${next} Pages are joined.`),
  cursor,
  dropHeader: field(Flag, "Drops the first line of every page but the first. Default: false."),
  ...rejection,
})
export type Download = typeof Download.Type

const Pack = Schema.Struct({
  rows: field(
    Count.pipe(Schema.filter((rows) => rows <= 1e6, { title: "at most a million", jsonSchema: { maximum: 1e6 } })),
    "The most rows in a job. Default: a million.",
  ),
  bytes: field(Size, "The most bytes of its rows, as JSON Lines. A MB is 1,000,000 bytes."),
  by: field(Expr, "Expression: rows share a job only if this is equal. Requests see its value as `group`."),
  row: field(Schema.Unknown, "What is sent for an item, as in `json`, with `item` and `rowId`. Default: the item."),
  id: field(Expr, "Expression over the item: what `split.id` will find, for a service that takes no `rowId`."),
})
export type Pack = typeof Pack.Type

const Split = Schema.Struct({
  id: needed(Text, "Expression: the `rowId` or `pack.id` that a `line` answers. With `index`, only their order tells."),
  lines: field(Expr, "Expression: the list of lines in a reply that is neither JSON Lines nor a table."),
  format: field(
    Schema.Literal("jsonl", "csv", "tsv").annotations({ title: "jsonl, csv or tsv" }),
    "`jsonl`, `csv` or `tsv`. Default: as the text looks.",
  ),
  columns: field(
    Schema.Array(Text).annotations({ title: "a list of names" }),
    "The names of the columns of a table that has no header.",
  ),
  many: field(Flag, "Makes `line` the list of all of a row's lines, except in `id`. Default: false."),
  again: field(Expr, "Expression: the row was not worked on, so it goes into a new pack. It is tested first."),
  failed: field(Expr, "Expression: the row has failed."),
  error: field(Expr, "Expression: the message of a failed row. Default: the start of its line."),
})
export type Split = typeof Split.Type

export const JobFile = Schema.Struct({
  $schema: field(Text, "The JSON Schema, for editors."),
  name: field(Text, "The batch's name in a shared store. Default: the file's name without its extension."),
  baseUrl: field(Text, "What relative URLs are appended to. It may use `env`."),
  headers: field(
    Headers,
    "Headers for every request to `baseUrl`'s origin (without it, the submit's) and to those in `trust`.",
  ),
  trust: field(oneOrMore(Text), "Further origins that may be given credentials. They may use `env`."),
  aws: field(Aws, "Signs the requests that get `headers` with AWS Signature Version 4."),
  tls: field(Tls, "A client certificate and a private authority, for the job's own origins. It may use `env`."),
  key: field(Expr, "Expression: the item's identity. Default: a digest of its content, numbered where rows repeat."),
  cost: field(
    Schema.Union(Schema.String, Amount).annotations({ title: "an expression, or a number from 0 up" }),
    "Expression: what the item costs, in any unit, for the cost limits. Default: 1.",
  ),
  pack: field(Pack, "Puts many items in one job. Its requests see `rows` and `group`, and no `item`."),
  shared: field(
    Schema.Record({ key: Schema.String, value: Shared }),
    "Values that are fetched once for all items, by name.",
  ),
  replies: field(Replies, "Rules that are tested on every reply of every step, before the step's own."),
  prepare: field(oneOrMore(Prepare), "Requests that are made for each item before its submit."),
  submit: needed(Submit, "The request that starts a job."),
  find: field(Find, "The request that looks for the job of a submit whose reply was lost."),
  poll: field(
    Schema.Union(Poll, Schema.Literal(false)),
    "How to tell that a job has finished. With `false`, the submit's reply is final, whatever it says.",
  ),
  download: field(oneOrMore(Download), "Requests that fetch a finished job's result."),
  split: field(Split, "How the lines of a pack's result go to its rows. Without it, every row has its job's result."),
  result: field(Expr, "Expression: the item's result. Default: the last reply's body, unless that was saved by `to`."),
  transform: field(
    Schema.Struct({
      script: needed(Text, "An ES module, relative to the job file, whose default export maps `(result, item)`."),
      timeout: field(Limit, "How long one call may take. Default: 10s."),
    }),
    "A script that reshapes each result.",
  ),
  follow: field(Expr, "Expression: further items that this result gives rise to. `result` is in scope."),
  cancel: field(
    Schema.Struct(request),
    "The request that `bide cancel` sends, and that is sent when the deadline passes.",
  ),
  limits: field(
    Schema.Struct({
      rate: field(Rate, "The most requests in any span of time, of all kinds and with retries. A list applies all."),
      submitRate: field(Rate, "The same for submits alone."),
      jobs: field(Count, "The most jobs that are unfinished at the server. Default: 100."),
      requests: field(Count, "The most requests in flight. Default: 16."),
      costRate: field(CostRate, "The most cost that is submitted in any span of time. It bounds a pack too."),
      costWaiting: field(Amount, "The most cost of jobs that are unfinished at the server. It bounds a pack too."),
      costTotal: field(Amount, "The most cost over all runs of the batch. There the rest stays queued."),
    }),
    "What the API allows.",
  ),
  retry: field(
    Schema.Struct({
      attempts: field(Count, "The most tries of one request, the first included. Default: 5."),
      timeout: field(Limit, "The longest silence on a request. Default: 30s."),
      outage: field(
        Duration,
        "How long a run waits for a service that has stopped answering. With `0s`, each failure is its item's own. Default: 1h.",
      ),
    }),
    "What happens when a request fails.",
  ),
}).annotations({ title: "Bide job file", description: "How to submit, poll and download one item." })
export type JobFile = typeof JobFile.Type
