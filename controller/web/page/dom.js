// Builds elements. Text is only ever appended as text, so no name from a site file can become markup.

export const byId = (id) => document.getElementById(id);
export const colour = (kind) => `var(--${kind})`;

// Lets a caller write `condition && child`. Numbers are formatted before they get here, so 0 is never a child.
const present = (children) => children.flat(Infinity).filter(Boolean);

function fill(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (key === "style") Object.assign(node.style, value);
    else if (value !== false && value != null) node.setAttribute(key, value);
  }
  node.append(...present(children));
  return node;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function patch(parent, fresh) {
  fresh.forEach((child, index) => {
    const old = parent.childNodes[index];
    if (!old) return parent.append(child);
    if (old.nodeName === "DETAILS" && child.nodeName === "DETAILS") child.open = old.open;
    const sameOutside = old.hasChildNodes() && old.cloneNode().isEqualNode(child.cloneNode());
    if (sameOutside) patch(old, [...child.childNodes]);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.childNodes.length > fresh.length) parent.lastChild.remove();
}

// Only what differs is replaced, so a button does not vanish from under a finger, and what is unfolded stays so.
export function show(id, ...children) {
  const nodes = present(children).map((child) => (typeof child === "string" ? new Text(child) : child));
  patch(byId(id), nodes);
}

export function reveal(id, shown) {
  byId(id).hidden = !shown;
  return Boolean(shown);
}
