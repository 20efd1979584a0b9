/** The only way that the page is built. What is not an element goes in as text, never as markup. */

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

export function part(id: string): HTMLElement {
  return document.getElementById(id) as HTMLElement;
}

/** What has not changed is left alone, so that it can be selected and copied. */
export function fill(id: string, ...children: Child[]): void {
  const present = part(id);
  const next = present.cloneNode() as Element;

  next.append(...children);

  if (!next.isEqualNode(present)) {
    present.replaceChildren(...Array.from(next.childNodes));
  }
}

export function rows(headings: readonly string[], cells: readonly Child[][]): Element[] {
  const row = (tag: string, parts: readonly Child[]): Element =>
    html('tr', '', ...parts.map((each) => html(tag, '', each)));

  return [row('th', headings), ...cells.map((each) => row('td', each))];
}
