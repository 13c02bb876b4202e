// Elements are only ever made here, and a string is always a text node: a name from a feed cannot be markup.

export const byId = (id) => document.getElementById(id);

const isShown = (value) => value !== null && value !== undefined && value !== false;
const shown = (children) => children.flat(Infinity).filter(isShown);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (isShown(value)) element.setAttribute(name, value);
  }
  element.append(...shown(children));
  return element;
}

export function h(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

const attached = new WeakMap();

// Data that stays with an element's place on the page through `render`.
export function attach(element, data) {
  attached.set(element, data);
  return element;
}

export const attachedTo = (element) => attached.get(element);

// Changes only what differs, so that a refresh disturbs no click, scroll or selection.
export function render(container, ...children) {
  const restoreFocus = container.contains(document.activeElement) && holdFocus(container);
  patchChildren(container, h("div", {}, children));
  if (restoreFocus) restoreFocus();
}

// Rows change places under the focus, which must stay with its member and never pass to another's button.
function holdFocus(container) {
  const control = document.activeElement;
  if (!control.matches("a, button")) return null;
  const name = control.closest("[data-table]")?.dataset.table;
  const frames = () => [...container.querySelectorAll("[data-table]")].filter((each) => each.dataset.table === name);
  const which = frames().findIndex((each) => each.contains(control));
  const frame = () => frames()[which] ?? container;
  const key = focusKey(control);
  const likeIt = () => [...frame().querySelectorAll("a, button")].filter((each) => focusKey(each) === key);
  const place = likeIt().indexOf(control);
  const preventScroll = !control.matches(":focus-visible");
  return () => {
    const same = likeIt();
    if (same.includes(document.activeElement)) return;
    if (same.length) (same[place] ?? same[0]).focus({ preventScroll });
    else if (name !== undefined || document.activeElement === document.body) frame().closest("[tabindex]")?.focus({ preventScroll: true });
  };
}

const focusKey = ({ dataset, hash, textContent }) => (Object.keys(dataset).length ? JSON.stringify({ ...dataset }) : hash || textContent);

function patchChildren(old, fresh) {
  const wanted = [...fresh.childNodes];
  const present = [...old.childNodes];
  wanted.forEach((node, place) => {
    if (!present[place]) old.append(node);
    else if (present[place].nodeName !== node.nodeName) present[place].replaceWith(node);
    else patch(present[place], node);
  });
  for (const node of present.slice(wanted.length)) node.remove();
}

function patch(old, fresh) {
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  if (attached.has(fresh)) attach(old, attachedTo(fresh));
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  patchChildren(old, fresh);
}
