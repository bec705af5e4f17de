/**
 * What every layer of a service must do, as cases for any test runner. Bide's own layers pass the same cases.
 *
 * ```ts
 * for (const { name, run } of Suites.ledger) it(name, () => Effect.runPromise(Effect.provide(run, MyLedger)))
 * ```
 */
export { budget } from "./budget.js"
export type { Case } from "./Case.js"
export { dispatcher } from "./dispatcher.js"
export { ledger } from "./ledger.js"
