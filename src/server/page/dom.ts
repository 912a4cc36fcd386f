type Child = Node | string | false | undefined;

/** Strings become text nodes. Nothing on the page is made from markup. */
export function element(tag: string, className: string, ...children: Child[]): HTMLElement {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter((child) => child !== false && child !== undefined));
  return node;
}

export function byId(id: string): HTMLElement {
  const node = document.getElementById(id);
  if (!node) throw new Error(`The page has no #${id}`);
  return node;
}

export function badge(text: string, tone = text): HTMLElement {
  return element('span', `badge ${tone}`, text);
}

/** Touches only the children that differ, so that an update leaves a selection alone. */
export function setChildren(parent: HTMLElement, children: HTMLElement[]): void {
  const wanted = new Set<Element>(children);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  let next = parent.firstElementChild;
  for (const child of children) {
    if (child === next) next = child.nextElementSibling;
    else parent.insertBefore(child, next);
  }
}

export function formatCount(count: number): string {
  return count.toLocaleString('en');
}
