// One tooltip, for whatever has a `data-tip`.

import { closest } from "./dom.js";

const GAP = 12;

const tip = Object.assign(document.createElement("div"), { id: "tip", hidden: true, role: "tooltip" });
document.body.append(tip);

export function hideTip() {
  tip.hidden = true;
}

/**
 * @param {string} text
 * @param {number} x
 * @param {number} y
 */
export function showTip(text, x, y) {
  Object.assign(tip, { textContent: text, hidden: false });
  const fitsBelow = y + GAP + tip.offsetHeight < innerHeight;
  tip.style.left = `${Math.max(0, Math.min(x + GAP, innerWidth - tip.offsetWidth - GAP))}px`;
  tip.style.top = `${fitsBelow ? y + GAP : y - GAP - tip.offsetHeight}px`;
}

/** @param {Event} event */
function follow(event) {
  if (closest(event, "#map")) return;
  const owner = closest(event, "[data-tip]");
  if (!owner) return hideTip();
  const box = owner.getBoundingClientRect();
  const [x, y] = event instanceof MouseEvent ? [event.clientX, event.clientY] : [box.left, box.bottom];
  showTip(owner.getAttribute("data-tip") ?? "", x, y);
}

document.addEventListener("mousemove", follow);
document.addEventListener("focusin", (event) => closest(event, ":focus-visible") && follow(event));
