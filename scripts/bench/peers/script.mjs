// The script that people write: it saves nothing.
import PQueue from "p-queue"
import retry from "p-retry"
import { download, inFlight, items, poll, submit } from "./item.mjs"

const one = async (n) => {
  const { id } = await retry(() => submit(n))
  while ((await retry(() => poll(id))).status !== "done");
  return retry(() => download(id))
}

await new PQueue({ concurrency: inFlight }).addAll(Array.from({ length: items }, (_, n) => () => one(n)))
