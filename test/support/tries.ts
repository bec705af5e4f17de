/** Whether the longer tests try all their cases, as in CI. */
export const allCases = Boolean(process.env.BIDE_TEST_ALL_CASES)

/** How many generated cases a test tries: all of them, or else a fifth. */
export const tries = (all: number): number => (allCases ? all : Math.ceil(all / 5))
