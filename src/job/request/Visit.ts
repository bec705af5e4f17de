/** What one item knows during one step, and the part of it that is saved as the job's handle. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Stream from "effect/Stream"
import * as Eager from "../../../base/eager.js"
import type { Reply } from "../../../services/Poller.js"
import type { Trail, Whereabouts } from "../../http/Conventions.js"
import { type Saved, Session } from "../../http/Session.js"
import type { View } from "../../http/View.js"
import type { Context } from "../../engine/Operation.js"
import type { Pack } from "../../engine/Pack.js"
import type { Scope } from "../language/Scope.js"

export type Item = Readonly<Record<string, unknown>>

/** What a job is for. */
export type Subject = Item | Pack<unknown>

/** No item can hold a stream. */
const isPack = (subject: Subject): subject is Pack<unknown> => Predicate.hasProperty(subject.rows, Stream.StreamTypeId)

type Names = Readonly<Record<string, unknown>>

/** A hole that also reads a secret has no `value`. It is evaluated anew each time, with the part of the `reply` that it reads. */
export interface Held {
  readonly value?: unknown
  readonly raw?: true
  readonly reply?: Reply
}

/** This is stored in ledgers, so its fields keep their names and meanings. */
export interface Handle {
  readonly captured?: Names | undefined
  /** The captures that are not shown, since they may be credentials. */
  readonly hidden?: ReadonlyArray<string> | undefined
  /** The values of the holes that read a reply in `poll` and `cancel`, by their source. */
  readonly held?: Readonly<Record<string, Held>> | undefined
  /** For each captured name or held hole that may be a relative link, the URL of the reply that it came from. */
  readonly from?: Readonly<Record<string, string>> | undefined
  /** The submit's origin, where the job file leaves that to the item. */
  readonly home?: string | undefined
  readonly cookies?: Saved | undefined
  readonly trail?: Trail | undefined
  /** The submit's reply, if there is nothing to poll. */
  readonly final?: { readonly reply: Reply; readonly at: Whereabouts } | undefined
}

export interface Setting {
  readonly env: Names
  readonly folders: ReadonlyArray<string>
  readonly isTrusted: (origin: string) => boolean
  readonly hidden: Handle["hidden"]
}

export class Visit {
  captured: Handle["captured"]
  held: Handle["held"]
  from: Handle["from"]
  home: Handle["home"]
  trail: Handle["trail"]
  shared: Names = {}
  /** The latest reply. */
  view: View | undefined
  readonly pack: Pack<unknown> | undefined
  private readonly fixed: Names

  private constructor(
    private readonly setting: Setting,
    readonly context: Context<Subject> | undefined,
    readonly cookies: Session,
    { captured, from, held, home, trail }: Handle,
  ) {
    const pack = (this.pack = context && isPack(context.item) ? context.item : undefined)
    const fixed = { env: setting.env, ...context }
    // These rows can only be counted. A request that reads them is given the real ones.
    this.fixed = pack ? { ...fixed, item: undefined, group: pack.group, rows: Array(pack.count) } : fixed
    this.captured = captured
    this.held = held
    this.from = from
    this.home = home
    this.trail = trail
  }

  /** A shared value's request belongs to no item, and has no context. */
  static open(setting: Setting, context?: Context<Subject>, handle: Handle = {}): Effect.Effect<Visit> {
    return Eager.map(
      Session.restore(setting.isTrusted, handle.cookies),
      (cookies) => new Visit(setting, context, cookies, handle),
    )
  }

  trusts(origin: string): boolean {
    return origin === this.home || this.setting.isTrusted(origin)
  }

  /** `local` names hide all others. */
  scope(view = this.view, local: Names = {}): Scope {
    return { names: [local, this.captured ?? {}, this.shared, this.fixed], view, folders: this.setting.folders }
  }

  save(final?: Handle["final"]): Handle {
    const { captured, from, held, home, trail } = this
    return { captured, hidden: this.setting.hidden, held, from, home, trail, final, cookies: this.cookies.save() }
  }
}
