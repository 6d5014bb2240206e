// Building and updating the document. Text only ever becomes text nodes, never markup.

export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value != null) node.setAttribute(name, value);
  }
  node.append(...present(children));
  return node;
}

/** Flatten, and drop what `condition && child` leaves behind. */
export function present(children) {
  return children
    .flat(Infinity)
    .filter((child) => child != null && child !== false && child !== "");
}

export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * Give `parent` these children by changing only what differs, so that focus, selected text and
 * scrolling survive a refresh. A child with a `data-key` is followed when it moves.
 */
export function show(parent, ...children) {
  const fresh = present(children).map((child) => (child instanceof Node ? child : new Text(child)));
  const old = new Map([...parent.childNodes].map((node, index) => [identity(node, index), node]));
  const wanted = fresh.map((node, index) => {
    const key = identity(node, index);
    const match = old.get(key);
    old.delete(key);
    return match ? update(match, node) : node;
  });
  for (const node of old.values()) node.remove();
  if (wanted.some((node, index) => node !== parent.childNodes[index])) arrange(parent, wanted);
}

function identity(node, index) {
  return `${node.nodeName} ${node.dataset?.key ? `key ${node.dataset.key}` : index}`;
}

function update(node, model) {
  if (node.isEqualNode(model)) return node;
  if (node instanceof Text) {
    node.data = model.data;
    return node;
  }
  for (const name of node.getAttributeNames()) {
    if (!model.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of model.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  show(node, [...model.childNodes]);
  return node;
}

/** Moving a node takes its focus and selection away, so the others move around the one in use. */
function arrange(parent, nodes) {
  const inUse =
    nodes.find((node) => node.contains(document.activeElement)) ??
    nodes.find((node) => node.contains(getSelection().anchorNode));
  let next = null;
  for (const node of nodes.reverse()) {
    const placed = node.parentNode === parent && node.nextSibling === next;
    if (!placed && node !== inUse) parent.insertBefore(node, next);
    next = node;
  }
}

/** `choices` holds pairs of a value and its label. */
export function showChoices(select, choices, chosen) {
  show(
    select,
    choices.map(([value, label]) => html("option", { value, "data-key": value }, label)),
  );
  if (select.value !== String(chosen)) select.value = chosen;
}

export function onButton(group, act) {
  group.addEventListener("click", (event) => {
    const button = event.target.closest("button");
    if (button) act(button.value);
  });
}

export const clamp = (value, least, most) => Math.max(least, Math.min(most, value));

/** Like `show`, and hide `parent` while it has nothing to show. */
export function showOrHide(parent, ...children) {
  show(parent, children);
  parent.hidden = !parent.hasChildNodes();
}
