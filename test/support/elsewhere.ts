import { allCases } from "./tries.js"

/** Ends `npm test` with a word on the suites that it leaves to other commands. */
export const teardown = () => {
  if (process.env.npm_lifecycle_event !== "test") return
  console.log(`These suites need more than Node, and have commands of their own:
  npm run test:servers   PostgreSQL, PgBouncer, nginx and rclone
  npm run test:browser   the report, in Chromium
  npm run test:package   the package, installed from a tarball and from git`)
  if (!allCases)
    console.log("The longest tests have tried some of their cases. With BIDE_TEST_ALL_CASES=1 they try all.")
}
