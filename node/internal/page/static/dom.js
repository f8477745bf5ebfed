// Makes and updates elements. Strings only ever become text, never markup.

export const byId = id => document.getElementById(id);

// printable spells out the characters that are invisible, or would reorder the text around them.
export function printable(text) {
  return String(text).replace(/(?![\n\t])[\p{Cc}\p{Bidi_Control}]/gu, c => '\\u' + c.codePointAt(0).toString(16).padStart(4, '0'));
}

const isGiven = value => value !== false && value !== undefined && value !== null;

// el makes an element from "tag.class.class". Attributes and children that are false are left out.
export function el(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split('.');
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (isGiven(value)) element.setAttribute(name, printable(value));
  }
  if (classes.length) element.classList.add(...classes);
  element.append(...children.flat().filter(isGiven).map(child => child instanceof Node ? child : printable(child)));
  return element;
}

// show gives the element with an ID new children. It keeps the elements that are there
// already, so that an update takes away neither the focus nor a selection.
export function show(id, ...children) {
  patchChildren(byId(id), el('div', {}, ...children));
}

function patchChildren(old, fresh) {
  const olds = [...old.childNodes], freshes = [...fresh.childNodes];
  freshes.forEach((child, i) => i < olds.length ? patch(olds[i], child) : old.append(child));
  olds.slice(freshes.length).forEach(child => child.remove());
}

function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeName !== fresh.nodeName || !(old instanceof Element)) {
    old.replaceWith(fresh);
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const {name, value} of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  patchChildren(old, fresh);
}

// roam lets the arrow keys move among a container's buttons, of which there may be
// too many to pass by Tab.
export function roam(container) {
  container.addEventListener('keydown', event => {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    const all = [...container.querySelectorAll('button')], at = all.indexOf(event.target);
    const target = {
      ArrowLeft: () => all[at - 1],
      ArrowRight: () => all[at + 1],
      ArrowUp: () => nearest(event.target, all, -1),
      ArrowDown: () => nearest(event.target, all, 1),
      Home: () => all[0],
      End: () => all.at(-1),
    }[event.key];
    if (!target) return;
    event.preventDefault();
    target()?.focus();
  });
}

// nearest returns the closest of the candidates in the next row up (-1) or down (1).
function nearest(from, candidates, direction) {
  const here = from.getBoundingClientRect();
  let best, least = Infinity;
  for (const candidate of candidates) {
    const there = candidate.getBoundingClientRect(), ahead = (there.top - here.top) * direction;
    const distance = ahead * innerWidth + Math.abs(there.left - here.left);
    if (ahead > here.height / 2 && distance < least) [best, least] = [candidate, distance];
  }
  return best;
}
