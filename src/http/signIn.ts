/** Tells the web pages that stand where data was asked for. */
import type { Reply } from "../../services/Poller.js"
import { isHtml } from "../text/html.js"

/** Some gateways give their sign-in page a 203. */
export const isOk = ({ status }: Reply): boolean => status === 200 || status === 203

export const isWebPage = (reply: Reply): boolean => isOk(reply) && isHtml(reply.text)

const address = /[/.](log-?[io]n|sign-?[io]n|sso|saml2?|oauth2?|authorize|idp)\b/i
const content = /<input[^>]{0,500}type=["']?password|<(title|h1)[^>]{0,200}>[^<]{0,200}\b(log|sign)[ -]?[io]n\b/i

export const isSignIn = (reply: Reply): boolean =>
  isWebPage(reply) && (address.test(reply.url.split("?")[0]!) || content.test(reply.text))
