/** How many generated cases a test tries: a fifth, or all of them with `BIDE_TEST_ALL_CASES=1`, as in CI. */
export const tries = (all: number): number => (process.env.BIDE_TEST_ALL_CASES ? all : Math.ceil(all / 5))
