// Building and updating elements. Strings only ever become text nodes or attribute values.

const handlersOf = new WeakMap();

function toNodes(children) {
  return children
    .flat(Infinity)
    .filter((child) => child !== null && child !== undefined && child !== false && child !== "")
    .map((child) => (child instanceof Node ? child : document.createTextNode(child)));
}

function fill(element, classes, children) {
  const [first] = children;
  const attributes = first?.constructor === Object ? children.shift() : {};
  const handlers = {};
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") handlers[name] = element[name] = value;
    else if (value !== null && value !== undefined && value !== false) {
      element.setAttribute(name === "key" ? "data-key" : name, value === true ? "" : value);
    }
  }
  const classNames = [...classes, attributes.class].filter(Boolean).join(" ");
  if (classNames) element.setAttribute("class", classNames);
  handlersOf.set(element, handlers);
  for (const child of toNodes(children)) element.append(child);
  return element;
}

/** `html("a.button", { href, onclick }, "Text")`. The attributes are optional. */
export function html(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  return fill(document.createElement(tag), classes, children);
}

export function svg(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), classes, children);
}

const identity = (node) => `${node.nodeName} ${node.dataset?.key ?? node.classList?.[0] ?? ""}`;

/** Make `parent` hold `children`, reusing its nodes, so that focus and scrolling survive. */
export function patch(parent, ...children) {
  const spare = new Map();
  for (const node of parent.childNodes) {
    if (!spare.has(identity(node))) spare.set(identity(node), []);
    spare.get(identity(node)).push(node);
  }
  const wanted = toNodes(children).map((next) => {
    const current = spare.get(identity(next))?.shift();
    return current ? morph(current, next) : next;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  let place = parent.firstChild;
  for (const node of wanted) {
    if (node === place) place = place.nextSibling;
    else parent.insertBefore(node, place);
  }
}

/** Make `current` look and behave like `next`. */
export function morph(current, next) {
  if (current.nodeType === Node.TEXT_NODE) {
    if (current.data !== next.data) current.data = next.data;
    return current;
  }
  for (const name of current.getAttributeNames()) {
    // Whether a <details> is open is the reader's choice.
    if (!next.hasAttribute(name) && name !== "open") current.removeAttribute(name);
  }
  for (const name of next.getAttributeNames()) {
    const value = next.getAttribute(name);
    if (current.getAttribute(name) !== value) current.setAttribute(name, value);
  }
  for (const name in handlersOf.get(current)) current[name] = null;
  handlersOf.set(current, handlersOf.get(next));
  Object.assign(current, handlersOf.get(next));
  patch(current, [...next.childNodes]);
  return current;
}
