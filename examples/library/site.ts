import { Http, Operation } from "bide"
import { Effect, Schema } from "effect"

export const searchAt = (baseUrl: string) =>
  Http.site({
    baseUrl,
    handle: Schema.String,
    prepare: (_: string, { session }) => session.page("/search"),
    // The form's hidden key goes along, and so do the page's cookies.
    submit: (q, { prepared, session }) => Effect.map(session.submit(prepared, { q }), (page) => page.url),
    poll: (url, { session }) =>
      Effect.map(session.page(url), (page) => {
        const link = page.link("a.download")
        return link ? Operation.done(link) : Operation.pending()
      }),
    download: (link, { session }) => Effect.map(session.request(link), (reply) => reply.text),
  })
