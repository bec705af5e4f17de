/** The data inside a report's page. */
export const dataOf = (html) => {
  const blocks = (kind) =>
    Array.from(html.matchAll(new RegExp(`class="${kind}">(.*?)</script>`, "gs")), ([, json]) => JSON.parse(json))
  return { rows: blocks("rows").flat(), summary: blocks("summary")[0] }
}
