/** An OAuth server whose refresh tokens work once. Only the latest access token is good. */
export const strictLogin = async (serve, pause = async () => {}) => {
  let [turn, isExpired] = [0, false]
  const server = await serve(async ({ text }, reply) => {
    if (new URLSearchParams(text).get("refresh_token") !== `refresh-${turn}`)
      return reply(400, { error: "invalid_grant" })
    isExpired = false
    const grant = { access_token: `access-${++turn}`, refresh_token: `refresh-${turn}` }
    await pause()
    reply(200, grant)
  })
  return {
    ...server,
    allows: ({ headers }) => !isExpired && headers.authorization === `Bearer access-${turn}`,
    expire: () => (isExpired = true),
    signInAnew: () => `refresh-${(turn += 100)}`,
  }
}

export const grantOf = ({ url }) => ({
  url,
  form: { refresh_token: "{{ grant.refresh_token ?? env.REFRESH }}" },
  keep: true,
})
