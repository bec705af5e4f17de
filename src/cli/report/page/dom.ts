/** The only way that the page is built. Text becomes text nodes, so nothing in it is ever taken for markup. */

export type Child = Node | string
type Attributes = Readonly<Record<string, string | number>>

const fill = <E extends Element>(element: E, attributes: Attributes, children: ReadonlyArray<Child>): E => {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value))
  for (const child of children) element.append(child)
  return element
}

export const html = <Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: ReadonlyArray<Child>
): HTMLElementTagNameMap[Tag] => fill(document.createElement(tag), attributes, children)

export const svg = (
  tag: keyof SVGElementTagNameMap,
  attributes: Attributes,
  ...children: ReadonlyArray<Child>
): SVGElement => fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children)

export const find = <E extends HTMLElement = HTMLElement>(selector: string): E => document.querySelector<E>(selector)!

/** A word with the colour of a state. */
export const badge = (state: string, ...label: ReadonlyArray<Child>): HTMLElement =>
  html("span", { class: `badge ${state}` }, ...label)

export const nothing = (why: string): HTMLElement => html("p", { class: "nothing" }, why)

/** Draws a chart at the size that it is seen at, so that its lettering is never scaled. */
export const drawToFit = (holder: HTMLElement, draw: (width: number) => Element): void => {
  let drawn = 0
  const redraw = (): void => {
    if (holder.clientWidth !== drawn && holder.clientWidth > 0)
      holder.replaceChildren(draw((drawn = holder.clientWidth)))
  }
  redraw()
  addEventListener("resize", redraw)
}
