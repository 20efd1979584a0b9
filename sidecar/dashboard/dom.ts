/**
 * Helpers that build the whole page. Strings go in as text, never as markup, so data cannot inject
 * HTML.
 */

type Child = Element | string;

export function html(tag: string, className: string, ...children: Child[]): HTMLElement {
  const element = document.createElement(tag);

  element.className = className;
  element.append(...children);

  return element;
}

export function svg(
  tag: string,
  attributes: Record<string, number | string>,
  ...children: Child[]
): SVGElement {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag);

  for (const [name, value] of Object.entries(attributes)) {
    element.setAttribute(name, String(value));
  }

  element.append(...children);

  return element;
}

export function elementById(id: string): HTMLElement {
  return document.getElementById(id) as HTMLElement;
}

/** Leaves the element alone if its content is unchanged, so that a text selection survives. */
export function setChildren(id: string, ...children: Child[]): void {
  const present = elementById(id);
  const next = present.cloneNode() as Element;

  next.append(...children);

  if (!next.isEqualNode(present)) {
    present.replaceChildren(...Array.from(next.childNodes));
  }
}

export function tableRows(headings: readonly string[], cells: readonly Child[][]): Element[] {
  const row = (tag: string, parts: readonly Child[]): Element =>
    html('tr', '', ...parts.map((each) => html(tag, '', each)));

  return [row('th', headings), ...cells.map((each) => row('td', each))];
}
