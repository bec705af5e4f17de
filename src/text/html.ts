/** Whether a text begins as a web page does. Servers give that Content-Type to much else. */
export const isHtml = (text: string): boolean =>
  /^\s*(<\?xml[^>]*>\s*|<!--((?!-->)[^])*-->\s*)*<(!doctype html|html|head|body|form|script|meta(?= )|title)[\s>]/i.test(
    text.slice(0, 4096),
  )
