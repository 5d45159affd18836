// Builds elements. Text is only ever appended as text, so no name from a site file can become markup.

export const byId = (id) => document.getElementById(id);
export const colour = (kind) => `var(--${kind})`;

function fill(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (key === "style") Object.assign(node.style, value);
    else if (value !== false && value != null) node.setAttribute(key, value);
  }
  node.append(...children.flat().filter((child) => child != null && child !== false));
  return node;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Only what differs is replaced, so a button does not vanish from under a finger.
export function show(id, children) {
  const parent = byId(id);
  const patch = (node, fresh) => {
    fresh.forEach((child, index) => {
      const old = node.childNodes[index];
      if (!old) node.append(child);
      else if (old.hasChildNodes() && old.cloneNode().isEqualNode(child.cloneNode())) patch(old, [...child.childNodes]);
      else if (!old.isEqualNode(child)) old.replaceWith(child);
    });
    while (node.childNodes.length > fresh.length) node.lastChild.remove();
  };
  patch(parent, children.flat().filter(Boolean));
}

export function number(value, digits) {
  if (value == null) return "?";
  digits ??= Math.abs(value) >= 100 ? 0 : 1;
  return (Number(value.toFixed(digits)) + 0).toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

export const clock = (time, timeZone, more = {}) =>
  new Date(time).toLocaleString("en-GB", { timeZone, hour: "2-digit", minute: "2-digit", ...more });
