// The map: a point shows its text and opens its row, and a dragged box becomes a filter.

import { closest } from "./dom.js";
import { show } from "./navigation.js";
import { hideTip, showTip } from "./tips.js";

/** In the map's own units: how near the pointer must be to a point, and how far it must move to draw a box. */
const REACH = 7;
const MOST_CHARACTERS = 240;

/** @type {{map: SVGSVGElement, start: DOMPoint, box: SVGRectElement} | undefined} */
let drag;
/** @type {{row: string, text: Promise<string>} | undefined} */
let hovered;

/**
 * @param {SVGSVGElement} map
 * @param {MouseEvent} event
 */
function pointOf(map, event) {
  return new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM()?.inverse());
}

/**
 * @param {SVGSVGElement} map
 * @param {DOMPoint} point
 * @returns {string | undefined} the index of the nearest row that the filter lets through
 */
function rowAt(map, point) {
  let [nearest, least] = [/** @type {string | undefined} */ (undefined), REACH];
  for (const path of map.querySelectorAll("path:not(.faint)")) {
    const rows = path.getAttribute("data-rows")?.split(" ") ?? [];
    for (const [index, [, x, y]] of [...(path.getAttribute("d") ?? "").matchAll(/M(\d+) (\d+)/g)].entries()) {
      const distance = Math.hypot(Number(x) - point.x, Number(y) - point.y);
      if (distance <= least) [nearest, least] = [rows[index], distance];
    }
  }
  return nearest;
}

/**
 * @param {SVGSVGElement} map
 * @param {string} row
 * @returns {Promise<string>}
 */
async function describe(map, row) {
  try {
    const response = await fetch(`/dataset_splits/${map.dataset.split}/utterances?indices=${row}`);
    const { utterance, label } = (await response.json()).utterances[0];
    return [...utterance].slice(0, MOST_CHARACTERS).join("") + (typeof label === "string" ? `\nLabel: ${label}` : "");
  } catch {
    return `Row ${row}`;
  }
}

/**
 * @param {string} key
 * @param {string} value
 */
function go(key, value) {
  const url = new URL(location.href);
  url.searchParams.set(key, value);
  show(url.href, "visit");
}

document.addEventListener("pointerdown", (event) => {
  const map = closest(event, "#map");
  if (!(map instanceof SVGSVGElement) || event.button !== 0) return;
  const box = document.createElementNS("http://www.w3.org/2000/svg", "rect");
  box.classList.add("area");
  drag = { map, start: pointOf(map, event), box: map.appendChild(box) };
  map.setPointerCapture(event.pointerId);
  hideTip();
});

document.addEventListener("pointermove", async (event) => {
  if (drag) {
    const [{ start, box }, end] = [drag, pointOf(drag.map, event)];
    const [x, y] = [Math.min(start.x, end.x), Math.min(start.y, end.y)];
    const sides = { x, y, width: Math.abs(end.x - start.x), height: Math.abs(end.y - start.y) };
    return Object.entries(sides).forEach(([name, value]) => box.setAttribute(name, String(value)));
  }
  const map = closest(event, "#map");
  if (!(map instanceof SVGSVGElement)) return void (hovered = undefined);
  const row = rowAt(map, pointOf(map, event));
  if (row === undefined) return (hovered = undefined), hideTip();
  if (hovered?.row !== row) hovered = { row, text: describe(map, row) };
  const text = await hovered.text;
  if (hovered?.row === row) showTip(text, event.clientX, event.clientY);
});

document.addEventListener("pointercancel", () => {
  drag?.box.remove();
  drag = undefined;
});

document.addEventListener("pointerup", (event) => {
  if (!drag) return;
  const [{ map, start, box }, end] = [drag, pointOf(drag.map, event)];
  drag = undefined;
  box.remove();
  if (Math.hypot(end.x - start.x, end.y - start.y) < REACH) {
    const row = rowAt(map, end);
    return row && go("row", row);
  }
  const [width, height] = (map.dataset.size ?? "").split(" ").map(Number);
  const [across, down] = [[start.x / width, end.x / width], [start.y / height, end.y / height]];
  const edges = [Math.min(...across), Math.min(...down), Math.max(...across), Math.max(...down)];
  go("map_area", edges.map((edge) => Math.round(Math.min(Math.max(edge, 0), 1) * 1000) / 10).join(","));
});
