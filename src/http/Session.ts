/** One item's cookies. They are saved in its handle, so they survive a resume. */
import * as Effect from "effect/Effect"
import type * as Tough from "tough-cookie"
import type { CookieStore } from "../../services/Poller.js"

/** The cookies of each jar, as JSON. */
export type Saved = Readonly<Record<string, ReadonlyArray<Tough.SerializedCookie>>>

const library = Effect.promise(() => import("tough-cookie"))

/**
 * Cookies know nothing of ports, and may name a whole domain. So only trusted origins share a jar, and any other origin
 * has one to itself.
 */
export class Session implements CookieStore {
  private jars: Map<string, Tough.CookieJar> | undefined
  private changed = false

  private constructor(
    private readonly isTrusted: (origin: string) => boolean,
    private readonly saved: Saved | undefined,
  ) {}

  static restore(isTrusted: (origin: string) => boolean, saved?: Saved): Effect.Effect<Session> {
    const session = new Session(isTrusted, saved)
    if (saved === undefined) return Effect.succeed(session)
    return Effect.map(library, (tough) => {
      for (const [name, cookies] of Object.entries(saved))
        for (const cookie of cookies) void session.jar(tough, name).store.putCookie(tough.Cookie.fromJSON(cookie)!)
      return session
    })
  }

  get(url: URL): string | undefined {
    return this.jars?.get(this.nameOf(url))?.getCookieStringSync(url.href)
  }

  set(url: URL, headers: ReadonlyArray<string>): Effect.Effect<void> {
    return Effect.map(library, (tough) => {
      this.changed = true
      for (const header of headers) {
        const cookie = tough.Cookie.parse(header, { loose: true })
        if (cookie === undefined) continue
        // The jar would count Max-Age from the last use, and so keep a cookie for as long as we poll.
        if (cookie.maxAge !== null) Object.assign(cookie, { expires: cookie.expiryDate(new Date()), maxAge: null })
        this.jar(tough, this.nameOf(url)).setCookieSync(cookie, url.href, { ignoreError: true })
      }
    })
  }

  /** The same JSON for the same cookies, so that an unchanged handle is not written again. */
  save(): Saved | undefined {
    if (!this.changed) return this.saved
    const cookiesOf = (jar: Tough.CookieJar): Saved[string] =>
      jar.serializeSync()!.cookies.map(({ creation: _, lastAccessed: __, ...cookie }) => cookie)
    return Object.fromEntries(Array.from(this.jars ?? [], ([name, jar]) => [name, cookiesOf(jar)]))
  }

  private nameOf({ origin }: URL): string {
    return this.isTrusted(origin) ? "trusted" : origin
  }

  private jar(tough: typeof Tough, name: string): Tough.CookieJar {
    const jars = (this.jars ??= new Map<string, Tough.CookieJar>())
    if (!jars.has(name)) jars.set(name, new tough.CookieJar(undefined, { looseMode: true }))
    return jars.get(name)!
  }
}
