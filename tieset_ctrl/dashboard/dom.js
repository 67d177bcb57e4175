// Builds and updates elements. Strings only ever become text nodes or attribute values.

export const byId = (id) => document.getElementById(id);

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const icon = (name) =>
  svg(
    "svg",
    { class: "icon", viewBox: "-10 -10 20 20", "aria-hidden": "true" },
    svg("use", { href: `#${name}` }),
  );

export const prefersStillness = () => matchMedia("(prefers-reduced-motion: reduce)").matches;

/** Touches only what differs. False, null and undefined remove an attribute. */
export function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === false || value == null) element.removeAttribute(name);
    else if (element.getAttribute(name) !== String(value)) element.setAttribute(name, value);
  }
}

/** Gives `parent` these children, keeping the nodes that it has, and so focus, selection and scrolling. */
export function update(parent, ...children) {
  const wanted = nodesOf(children);
  const spare = [...parent.childNodes];
  const kept = wanted.map((node) => {
    const index = spare.findIndex((old) => old.nodeName === node.nodeName && keyOf(old) === keyOf(node));
    return index < 0 ? node : copyInto(spare.splice(index, 1)[0], node);
  });
  for (const node of spare) node.remove();
  kept.forEach((node, index) => {
    if (parent.childNodes[index] !== node) parent.insertBefore(node, parent.childNodes[index] ?? null);
  });
}

/** Calls `handle` with the data attributes of any button in `parent` that has `data-<name>`. */
export function onPress(parent, name, handle) {
  parent.addEventListener("click", ({ target }) => {
    const button = target.closest(`[data-${name}]`);
    if (button && button.getAttribute("aria-disabled") !== "true") handle(button.dataset);
  });
}

const keyOf = (node) => node.dataset?.key;

function copyInto(old, node) {
  if (old.isEqualNode(node)) return old;
  if (node.nodeType === Node.TEXT_NODE) {
    old.data = node.data;
    return old;
  }
  // Whether a <details> is open is the reader's choice.
  const names = [...old.getAttributeNames(), ...node.getAttributeNames()].filter((name) => name !== "open");
  setAttributes(old, Object.fromEntries(names.map((name) => [name, node.getAttribute(name)])));
  update(old, [...node.childNodes]);
  return old;
}

function nodesOf(children) {
  const present = children.flat(Infinity).filter((child) => child !== false && child != null && child !== "");
  return present.map((child) => (child instanceof Node ? child : document.createTextNode(child)));
}

function fill(element, attributes, children) {
  setAttributes(element, attributes);
  element.append(...nodesOf(children));
  return element;
}
