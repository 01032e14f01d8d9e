// Follows links and sends forms without a full load, and keeps the page current while analyses run.

import { closest, morph } from "./dom.js";
import { hideTip } from "./tips.js";

const POLL_MILLISECONDS = 600;
const TYPING_MILLISECONDS = 150;

/** @typedef {"visit" | "replace" | "return" | "refresh" | "typing"} Reason */

/** @type {AbortController | undefined} */
let pending;
/** @type {Promise<void>} */
let latest = Promise.resolve();
/** @type {number | undefined} */
let typingTimer;
let shownAddress = location.pathname + location.search;
/**
 * How far each address was scrolled when it was left. The browser restores this too early, on the page before.
 * @type {Map<string, number>}
 */
const scrolled = new Map();

/** @returns {HTMLElement} */
function app() {
  return /** @type {HTMLElement} */ (document.getElementById("app"));
}

/** @returns {boolean} whether the reader has asked for a page that is not there yet */
export function isLoading() {
  return app().classList.contains("loading");
}

/** @returns {Promise<void>} the end of the load that was started last */
export function settled() {
  return latest;
}

/**
 * Shows another address.
 * @param {string} url
 * @param {Reason} reason
 * @param {FormData} [body] a form to post there
 */
export function show(url, reason, body) {
  return (latest = load(url, reason, body));
}

/**
 * @param {string} url
 * @param {Reason} reason
 * @param {FormData} [body]
 */
async function load(url, reason, body) {
  pending?.abort();
  const { signal } = (pending = new AbortController());
  const isQuiet = reason === "refresh" || reason === "typing";
  if (!isQuiet) clearTimeout(typingTimer);
  if (!isQuiet && !isLoading()) scrolled.set(shownAddress, scrollY);
  app().classList.toggle("loading", !isQuiet);
  try {
    // A post is never cut off, as it may already be on its way.
    const sent = body ? { method: "POST", body } : { signal };
    const response = await fetch(url, { ...sent, headers: { Accept: "text/html" } });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (signal.aborted) return;
    const next = page.getElementById("app");
    if (!next) throw new Error("not a dashboard page");
    const address = new URL(response.url);
    const leavesPage = address.pathname !== new URL(shownAddress, address).pathname;
    // What was just done is said once, and is no part of an address to share.
    address.search = address.search.replace(/[?&]done=[\w-]*$/, "");
    if (reason === "visit" && address.href !== location.href) history.pushState(null, "", address);
    else history.replaceState(null, "", address);
    shownAddress = address.pathname + address.search;
    document.title = page.title;
    present(next, isQuiet, leavesPage && reason !== "return");
    if (reason === "return") scrollTo(0, scrolled.get(shownAddress) ?? scrollY);
  } catch {
    if (signal.aborted || isQuiet) return;
    app().classList.remove("loading");
    if (body) alert("The server did not answer, so this may not have been saved.");
    else location.assign(url);
  } finally {
    if (!signal.aborted) pending = undefined;
  }
}

/**
 * @param {HTMLElement} next
 * @param {boolean} isQuiet
 * @param {boolean} isNewPage
 */
function present(next, isQuiet, isNewPage) {
  if (isNewPage) app().querySelector("main")?.replaceChildren();
  morph(app(), next, isQuiet);
  document.querySelectorAll(".narrow-list").forEach(narrow);
  if (isQuiet) return;
  hideTip();
  if (isNewPage) scrollTo(0, 0);
  document.querySelector("tr[aria-current]")?.scrollIntoView({ block: "nearest" });
  const first = document.querySelector(isNewPage ? "[autofocus]" : "[aria-invalid]");
  if (first instanceof HTMLElement) first.focus();
  // The link that was followed may be gone, and the next Tab should not start over in the side bar.
  else if (isNewPage && document.activeElement === document.body) app().querySelector("main")?.focus({ preventScroll: true });
}

async function poll() {
  const status = document.getElementById("status");
  if (status && status.dataset.pending !== "0" && !pending && !document.hidden) {
    const html = await fetch("/progress").then((response) => response.text()).catch(() => "");
    const next = new DOMParser().parseFromString(html, "text/html").getElementById("status");
    const hasNews = next?.dataset.pending !== status.dataset.pending || app().querySelector("[data-progress]");
    // A form that holds a draft must not be asked for again.
    if (next && !pending && hasNews && !app().querySelector("[data-still]")) await show(location.href, "refresh");
    else if (next && !pending) morph(status, next, true);
  }
  setTimeout(poll, POLL_MILLISECONDS);
}

/**
 * Hides the choices of a facet that do not hold what is typed in its box.
 * @param {Element} box
 */
function narrow(box) {
  const wanted = box instanceof HTMLInputElement ? box.value.toLowerCase() : "";
  for (const link of box.parentElement?.querySelectorAll("a") ?? []) {
    link.hidden = !link.querySelector(".name")?.textContent?.toLowerCase().includes(wanted);
  }
}

/**
 * @param {HTMLFormElement} form
 * @returns {string} the address that a form with the method GET leads to
 */
function addressOf(form) {
  const url = new URL(form.getAttribute("action") ?? "", location.href);
  for (const field of form.querySelectorAll("input, textarea")) {
    const { name, value, type } = /** @type {HTMLInputElement} */ (field);
    if (value || type === "hidden" || type === "textarea") url.searchParams.append(name, value);
  }
  return url.href;
}

document.addEventListener("click", async (event) => {
  for (const menu of document.querySelectorAll(".menu[open]")) {
    if (menu !== closest(event, ".menu") || closest(event, "a")) menu.removeAttribute("open");
  }
  const isOnRow = !closest(event, "a") && getSelection()?.isCollapsed;
  const link = isOnRow ? closest(event, "tr[data-row]")?.querySelector("a") : closest(event, "a[href]");
  if (!link || link.matches("[download], [target], [href^='#']")) return;
  if (event.button !== 0 || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  const turnsPage = link.closest(".pager");
  await show(new URL(link.getAttribute("href") ?? "", location.href).href, link.matches("[data-replace]") ? "replace" : "visit");
  if (turnsPage) document.getElementById("rows")?.scrollIntoView();
});

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (!(form instanceof HTMLFormElement)) return;
  event.preventDefault();
  if (form.getAttribute("method") !== "post") return void show(addressOf(form), "visit");
  // Keys are commands again once a row's entry is saved.
  if (form.matches(".review") && document.activeElement?.matches("input, textarea")) {
    document.getElementById("details")?.focus({ preventScroll: true });
  }
  const url = new URL(form.getAttribute("action") ?? "", location.href).href;
  show(url, form.matches("[data-replace]") ? "replace" : "visit", new FormData(form, event.submitter));
});

document.addEventListener("input", (event) => {
  const [box, form] = [closest(event, ".narrow-list"), closest(event, "form[data-live]")];
  if (box) narrow(box);
  if (!(form instanceof HTMLFormElement)) return;
  clearTimeout(typingTimer);
  typingTimer = setTimeout(() => form.isConnected && show(addressOf(form), "typing"), TYPING_MILLISECONDS);
});

addEventListener("popstate", () => {
  if (isLoading() || location.pathname + location.search !== shownAddress) show(location.href, "return");
});
poll();
