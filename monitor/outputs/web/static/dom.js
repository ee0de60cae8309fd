// Builds elements. Strings only ever become text nodes, so nothing from a station is read as markup.

export const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter(Boolean));
  return element;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function setOrHide(element, text) {
  setText(element, text);
  element.hidden = !text;
}

const drawnFrom = new WeakMap();

// Rebuilds an element's children only when `data` has changed, which keeps selections, focus and clicks.
export function redraw(element, data, build) {
  const key = JSON.stringify(data ?? null);
  if (drawnFrom.get(element) === key) return;
  drawnFrom.set(element, key);
  element.replaceChildren(...[build(data)].flat(2).filter(Boolean));
}
