/** Compiles `aws`: a request's own on top of the job's, and that on top of the usual variables. */
import * as Template from "../language/Template.js"
import type { Aws, Request } from "../request/Request.js"
import { below, type Compiler, type Site } from "./Compiler.js"
import type * as JobFile from "./JobFile.js"

export type Given = { readonly [Field in keyof JobFile.Aws]?: Template.Template | undefined }

export const compileAws = (
  compiler: Compiler,
  site: Site,
  written: JobFile.Aws | false | undefined,
): Given | undefined => {
  if (!written) return undefined
  const { accessKeyId, secretAccessKey, sessionToken } = written
  if ((accessKeyId ?? secretAccessKey ?? sessionToken) !== undefined && !(accessKeyId && secretAccessKey))
    throw compiler.error(
      site.path,
      "aws needs accessKeyId and secretAccessKey together",
      "Give both, or none of the credentials to take them from the AWS_* variables.",
    )
  return Object.fromEntries(
    Object.entries(written).flatMap(([name, text]) =>
      text === undefined ? [] : [[name, compiler.template(text, below({ ...site, strict: true }, name))]],
    ),
  )
}

const holesIn = (given: Given): ReadonlyArray<Template.Hole> =>
  Object.values(given).flatMap((template) => Template.holesOf(template ?? []))

const credentialsOf = ({ accessKeyId, secretAccessKey, sessionToken }: Given = {}): Aws["credentials"] | undefined =>
  accessKeyId && secretAccessKey && { accessKeyId, secretAccessKey, sessionToken: sessionToken ?? [] }

/** The request as it is signed. What the job's `aws` takes from other names than `names` is not inherited. */
export const withAws = (
  compiler: Compiler,
  request: Request,
  own: Given | undefined,
  ofJob: Given | undefined,
  names: ReadonlyArray<string>,
): Request => {
  const canFill = (given: Given = {}): boolean =>
    holesIn(given).every((hole) => hole.names.every((name) => names.includes(name)))
  if (own === undefined && (ofJob === undefined || !canFill(ofJob))) return request

  const path = own ? [...request.path, "aws"] : ["aws"]
  const variable = (source: string): Template.Template => compiler.template(`{{ ${source} }}`, { path, names: ["env"] })
  const needed = (field: string, advice: string): never => {
    throw compiler.error(path, `aws needs "${field}"`, advice)
  }
  const settingOf = (field: "region" | "service"): Template.Template | undefined =>
    own?.[field] ?? (canFill({ [field]: ofJob?.[field] }) ? ofJob?.[field] : undefined)
  const usualRegion = ["AWS_REGION", "AWS_DEFAULT_REGION"].find((name) => compiler.env[name])

  const service =
    settingOf("service") ?? needed("service", "Name the one that requests are signed for, such as s3 or athena.")
  const region =
    settingOf("region") ??
    (usualRegion ? variable(`env.${usualRegion}`) : needed("region", "Add one such as us-east-1, or set AWS_REGION."))
  const credentials = credentialsOf(own) ??
    (canFill(credentialsOf(ofJob)) ? credentialsOf(ofJob) : undefined) ?? {
      accessKeyId: variable("env.AWS_ACCESS_KEY_ID"),
      secretAccessKey: variable("env.AWS_SECRET_ACCESS_KEY"),
      sessionToken: variable('env.AWS_SESSION_TOKEN ?? ""'),
    }
  const holes = holesIn({ region, service, ...credentials })
  const aws = { region, service, credentials, holes, isOwn: own !== undefined }
  return { ...request, aws, holes: [...request.holes, ...holes] }
}
