import type { Dice } from "../world/Dice.js"
import type { JobFile, World } from "../world/World.js"

/** Decides whether a seed has something, and if so gives it to the job file and to the service. */
export type Feature = (world: World, dice: Dice) => void

type Section = "submit" | "poll" | "replies" | "limits" | "retry"

/** Adds fields to a section of the job file. One that is `false` stays so. */
export const extend = <S extends Section>(
  file: JobFile,
  section: S,
  fields: Partial<Exclude<JobFile[S], false | undefined>>,
): void => {
  if (file[section] !== false) Object.assign(file, { [section]: { ...(file[section] as object), ...fields } })
}
