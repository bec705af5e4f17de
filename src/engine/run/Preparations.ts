/** What `prepare` gave for items whose submit was put off, so that an upload is not made again for each try. */
import type { Entry } from "../../../services/Ledger.js"

export interface Preparation {
  readonly submitId: string
  readonly prepared: unknown
  readonly at: number
  /** Whether a submit has carried it. */
  readonly isUsed: boolean
}

/** Uploads and form tokens do not last. */
const keepsFor = 600_000
const most = 2000

export class Preparations {
  private readonly kept = new Map<string, Preparation & { readonly digest: string }>()

  get({ digest, key }: Entry, now: number): Preparation | undefined {
    const found = this.kept.get(key)
    return found?.digest === digest && now - found.at < keepsFor ? found : undefined
  }

  put({ digest, key }: Entry, preparation: Preparation): void {
    this.kept.set(key, { ...preparation, digest })
    if (this.kept.size > most) this.kept.delete(this.kept.keys().next().value!)
  }

  use({ key }: Entry): void {
    const found = this.kept.get(key)
    if (found) this.kept.set(key, { ...found, isUsed: true })
  }

  delete({ key }: Entry): void {
    this.kept.delete(key)
  }
}
