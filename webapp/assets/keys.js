// Shortcuts. A key does what a click on the element that lists it in `data-key` does.

import { closest, isTextField } from "./dom.js";
import { isLoading, settled } from "./navigation.js";
import { hideTip } from "./tips.js";

const EDITING_KEYS = ["Enter", "Backspace", "Escape"];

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

/**
 * Does what the browser would have done with a key, had the field been focused when it came.
 * @param {HTMLInputElement | HTMLTextAreaElement} field
 * @param {KeyboardEvent} event
 */
function type(field, { key, shiftKey }) {
  const isNewLine = key === "Enter" && shiftKey && field instanceof HTMLTextAreaElement;
  if (key === "Escape") return field.blur();
  if (key === "Enter" && !isNewLine) return field.form?.requestSubmit();
  const text = isNewLine ? "\n" : key === "Backspace" ? "" : key;
  const { selectionStart: start, selectionEnd: end } = field;
  if (start === null || end === null || [...text].length > 1) return;
  const erased = text === "" && start === end ? ([...field.value.slice(0, start)].pop() ?? "") : "";
  field.setRangeText(text, start - erased.length, end, "end");
  field.dispatchEvent(new Event("input", { bubbles: true }));
}

/** @param {KeyboardEvent} event */
function press(event) {
  const [field, target] = [document.activeElement, owner(event.key)];
  if (isTextField(field)) {
    type(field, event);
  } else if (isTextField(target)) {
    target.focus();
    target.select();
  } else {
    target?.click();
  }
}

/**
 * Whether a key that means nothing on this page may mean something on the one that is coming.
 * @param {string} key
 */
function isEarly(key) {
  const isCharacter = [...key].length === 1;
  return waiting > 0 ? isCharacter || EDITING_KEYS.includes(key) : isCharacter && key !== " " && isLoading();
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
  if (!target && !isEarly(event.key)) return;
  event.preventDefault();
  // A key that is held down must not run far ahead of the page, nor mark rows unseen.
  if (event.repeat && (waiting > 0 || target instanceof HTMLButtonElement)) return;
  waiting += 1;
  queue = queue
    .then(settled)
    .then(() => press(event))
    .then(settled)
    .finally(() => (waiting -= 1));
});

// A slip in a corrected label is shown at the field, where the note beside it is not lost.
document.addEventListener("input", (event) => {
  const field = closest(event, "#corrected");
  if (!(field instanceof HTMLInputElement)) return;
  const names = ["", field.defaultValue, ...[...(field.list?.options ?? [])].map((option) => option.value)];
  const isKnown = names.includes(field.value) || names.includes(field.value.trim());
  field.setCustomValidity(isKnown ? "" : "There is no such class. Choose one from the list, or leave this empty.");
});
