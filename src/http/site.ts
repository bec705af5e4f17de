/** An operation for a web site: each item has a session, whose cookies are saved beside its handle. */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type { Poller } from "../../services/Poller.js"
import { toSchema } from "../engine/Codec.js"
import * as Operation from "../engine/Operation.js"
import { browse, type Browsing, type Session, type SessionOptions } from "./browse.js"
import type { Saved } from "./Session.js"

export interface SiteContext<Item> extends Operation.Context<Item> {
  readonly session: Session
}

/** As `Operation.Definition`, with the item's session in each function's context. */
export interface Site<
  Item,
  Handle,
  Finished,
  Result,
  Prepared,
  E1,
  R1,
  E2,
  R2,
  E3,
  R3,
  E4,
  R4,
  E5,
  R5,
  E6 = never,
  R6 = never,
>
  extends
    SessionOptions,
    Pick<Operation.Erased<Item, Result, never, never>, "follow" | "item" | "key" | "repeatable" | "result"> {
  readonly handle: Operation.SchemaOf<Handle>
  /** Fetch the form here. A request in `submit` counts as one that may have started a job. */
  readonly prepare?: ((item: Item, context: SiteContext<Item>) => Effect.Effect<Prepared, E1, R1>) | undefined
  readonly submit: (
    item: Item,
    context: SiteContext<Item> & { readonly prepared: Prepared },
  ) => Effect.Effect<NoInfer<Handle> | Operation.Pending<NoInfer<Handle>>, E2, R2>
  readonly poll: (
    handle: Handle,
    context: SiteContext<Item>,
  ) => Effect.Effect<Operation.Status<Finished, NoInfer<Handle>>, E3, R3>
  readonly download?: ((finished: Finished, context: SiteContext<Item>) => Effect.Effect<Result, E4, R4>) | undefined
  readonly cancel?: ((handle: Handle, context: SiteContext<Item>) => Effect.Effect<unknown, E5, R5>) | undefined
  /** Looks for the job of a submit whose reply was lost, with the cookies that the item had before it. */
  readonly find?:
    | {
        /** Gives the handles of all the item's jobs. It must fail unless it has seen all that there are. */
        readonly search: (context: SiteContext<Item>) => Effect.Effect<Iterable<NoInfer<Handle>>, E6, R6>
        /** How long a job may take to be found. After that, finding none proves that none started. */
        readonly lag?: Duration.DurationInput | undefined
      }
    | undefined
  readonly classify?: Operation.Erased<Item, Result, NoInfer<E1 | E2 | E3 | E4 | E5 | E6>, never>["classify"]
}

interface WithCookies<Handle> {
  readonly handle: Handle
  readonly cookies?: Saved | undefined
}

/** An operation whose items each have a `Session`, from `prepare` to `download` and across restarts. */
export const site = <
  Item,
  Handle,
  Finished,
  Result = Finished,
  Prepared = undefined,
  E1 = never,
  R1 = never,
  E2 = never,
  R2 = never,
  E3 = never,
  R3 = never,
  E4 = never,
  R4 = never,
  E5 = never,
  R5 = never,
  E6 = never,
  R6 = never,
>(
  definition: Site<Item, Handle, Finished, Result, Prepared, E1, R1, E2, R2, E3, R3, E4, R4, E5, R5, E6, R6>,
): Operation.Operation<Item, Result, E1 | E2 | E3 | E4 | E5 | E6, Poller | R1 | R2 | R3 | R4 | R5 | R6> => {
  const {
    baseUrl,
    cancel,
    download,
    find,
    handle,
    headers,
    poll,
    prepare,
    replies,
    sign,
    submit,
    tls,
    trust,
    ...rest
  } = definition
  const open = (saved?: Saved): Effect.Effect<Browsing, never, Poller> =>
    browse({ baseUrl, headers, replies, sign, tls, trust }, saved)
  const pending = ({ options }: Operation.Pending<Handle>, { cookies }: Browsing, earlier?: Handle) =>
    Operation.pending<WithCookies<Handle>>({
      ...options,
      handle: { handle: (options.handle === undefined ? earlier : options.handle) as Handle, cookies: cookies.save() },
    })

  return Operation.make({
    ...rest,
    mark: `${baseUrl} ${String(submit)}`,
    meter: "requests",
    handle: Schema.Struct({
      handle: toSchema(handle),
      cookies: Schema.optional(Schema.Any),
    }) as Operation.SchemaOf<WithCookies<Handle>>,

    prepare: (item: Item, context) =>
      Effect.gen(function* () {
        const browsing = yield* open()
        const value = prepare && (yield* prepare(item, { ...context, session: browsing.session }))
        return { browsing, value: value as Prepared }
      }),

    submit: (item, { prepared: { browsing, value }, ...context }) =>
      Effect.map(submit(item, { ...context, session: browsing.session, prepared: value }), (answer) =>
        pending(answer instanceof Operation.Pending ? answer : Operation.pending({ handle: answer }), browsing),
      ),

    poll: ({ cookies, handle }, context) =>
      Effect.gen(function* () {
        const browsing = yield* open(cookies)
        const { session } = browsing
        const status = yield* poll(handle, { ...context, session })
        if (status._tag === "Pending") return pending(status, browsing, handle)
        return status._tag === "Done" ? Operation.done({ session, value: status.value }) : status
      }),

    download: ({ session, value }, context) =>
      download ? download(value, { ...context, session }) : Effect.succeed(value as unknown as Result),

    cancel:
      cancel &&
      (({ cookies, handle }, context) =>
        Effect.flatMap(open(cookies), ({ session }) => cancel(handle, { ...context, session }))),

    find: find && {
      lag: find.lag,
      each: true,
      remember: ({ browsing }) => browsing.cookies.save(),
      search: ([wanted]) =>
        Effect.gen(function* () {
          const { remembered, ...context } = wanted!
          const { cookies, session } = yield* open((remembered ?? undefined) as Saved | undefined)
          const handles = yield* find.search({ ...context, session })
          return Array.from(handles, (handle) => ({ key: context.key, handle: { handle, cookies: cookies.save() } }))
        }),
    },
  })
}
