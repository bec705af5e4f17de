import type { Feature } from "./Feature.js"
import { find, idempotency } from "./lostSubmit.js"
import { packs } from "./packs.js"
import { cancel, download, protocol, upload } from "./protocol.js"
import { cost, limits, patience } from "./settings.js"
import { credit, failingJobs, forgottenJobs, fullQueue, slowNodes, tokens } from "./troubles.js"

/** Each sees what those before it have done. */
export const features: Readonly<Record<string, Feature>> = {
  protocol,
  packs,
  download,
  upload,
  cancel,
  find,
  idempotency,
  failingJobs,
  forgottenJobs,
  slowNodes,
  fullQueue,
  credit,
  tokens,
  limits,
  cost,
  patience,
}
