// Finds and changes elements.

/**
 * @param {Event} event
 * @param {string} selector
 * @returns {Element | null}
 */
export function closest(event, selector) {
  return event.target instanceof Element ? event.target.closest(selector) : null;
}

/**
 * @param {unknown} element
 * @returns {element is HTMLInputElement | HTMLTextAreaElement}
 */
export function isTextField(element) {
  return element instanceof HTMLTextAreaElement || (element instanceof HTMLInputElement && element.type !== "file");
}

/**
 * @param {Node} old
 * @param {Node} next
 */
function isSameKind(old, next) {
  const id = (/** @type {Node} */ node) => (node instanceof Element ? node.getAttribute("id") : null);
  return old.nodeName === next.nodeName && id(old) === id(next);
}

/**
 * Makes `old` look like `next`, keeping the nodes that match, and so the focus and every scroll position.
 * @param {Node} old
 * @param {Node} next
 * @param {boolean} keepsTyping whether fields keep what the reader has typed
 */
export function morph(old, next, keepsTyping) {
  if (!(old instanceof Element && next instanceof Element)) {
    if (old.nodeValue !== next.nodeValue) old.nodeValue = next.nodeValue;
    return;
  }
  const staysOpen = old instanceof HTMLDetailsElement && old.open && (keepsTyping || !old.matches(".menu"));
  const staysShut = old instanceof HTMLDetailsElement && !old.open && (keepsTyping || old.matches(".facet"));
  const chosen = next instanceof HTMLSelectElement ? next.value : "";
  if (old.getAttribute("data-subject") !== next.getAttribute("data-subject")) old.scrollTop = 0;
  for (const { name } of [...old.attributes]) if (!next.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of next.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  if (staysOpen || staysShut) old.toggleAttribute("open", staysOpen);

  /** @type {ChildNode | null} */
  let place = old.firstChild;
  for (const child of [...next.childNodes]) {
    let match = place;
    // An element with an id may stand further on, behind some that are gone.
    while (match && !isSameKind(match, child) && child instanceof Element && child.hasAttribute("id")) {
      match = match.nextSibling;
    }
    if (match && isSameKind(match, child)) {
      while (place && place !== match) place = removed(place);
      morph(match, child, keepsTyping);
      place = match.nextSibling;
    } else {
      old.insertBefore(child, place);
      if (place && !(place instanceof Element && place.hasAttribute("id"))) place = removed(place);
    }
  }
  while (place) place = removed(place);

  if (keepsTyping || old.matches(".narrow-list")) return;
  if (old instanceof HTMLInputElement) old.setCustomValidity("");
  if (old instanceof HTMLSelectElement) old.value = chosen;
  else if (isTextField(old)) old.value = old.defaultValue;
  else if (old instanceof HTMLInputElement) old.value = "";
}

/**
 * @param {ChildNode} node
 * @returns {ChildNode | null} the node that came after it
 */
function removed(node) {
  const after = node.nextSibling;
  node.remove();
  return after;
}
