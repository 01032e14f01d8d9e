// Shortcuts. A key does what a click on the element that lists it in `data-key` does.

import { closest, isTextField } from "./dom.js";
import { settled } from "./navigation.js";
import { hideTip } from "./tips.js";

/** Keys that come while a page loads wait here, so that each acts on the row that the one before led to. */
let queue = Promise.resolve();
let waiting = 0;

/**
 * @param {string} key
 * @returns {HTMLElement | null}
 */
function owner(key) {
  return document.querySelector(`[data-key~="${CSS.escape(key)}"]`);
}

/** @param {string} key */
function press(key) {
  const [field, target] = [document.activeElement, owner(key)];
  if (isTextField(field)) {
    // An earlier key in the queue has moved into this field.
    if (key === "Enter") field.form?.requestSubmit();
    else if ([...key].length === 1) field.setRangeText(key, field.selectionStart ?? 0, field.selectionEnd ?? 0, "end");
  } else if (isTextField(target)) {
    target.focus();
    target.select();
  } else {
    target?.click();
  }
}

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
  const menu = document.querySelector(".menu[open]");
  const field = closest(event, "input, textarea, select");
  if (event.key === "Escape") hideTip();
  if (event.key === "Escape" && menu) {
    menu.removeAttribute("open");
    return menu.querySelector("summary")?.focus();
  }
  if (field && waiting === 0) {
    if (event.key === "Escape" && field instanceof HTMLElement) field.blur();
    if (event.key === "Enter" && !event.shiftKey && field.matches(".review textarea")) {
      event.preventDefault();
      field.closest("form")?.requestSubmit();
    }
    return;
  }
  const target = owner(event.key);
  if (waiting === 0 ? !target : event.key.length > 1 && !target && event.key !== "Enter") return;
  event.preventDefault();
  // A key that is held down must not run far ahead of the page, nor mark rows unseen.
  if (event.repeat && (waiting > 0 || target instanceof HTMLButtonElement)) return;
  waiting += 1;
  queue = queue
    .then(settled)
    .then(() => press(event.key))
    .then(settled)
    .finally(() => (waiting -= 1));
});
