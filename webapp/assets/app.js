// Swaps pages in place, and adds tooltips and shortcuts. Links and forms work without it.

const POLL_MILLISECONDS = 700;
const TIP_GAP = 12;

const tip = Object.assign(document.createElement("div"), { id: "tip", hidden: true, role: "tooltip" });
document.body.append(tip);

/** @type {AbortController | undefined} */
let pending;
/** @type {number | undefined} */
let pollTimer;

/** @returns {HTMLElement} */
function app() {
  return /** @type {HTMLElement} */ (document.getElementById("app"));
}

/**
 * Shows another address without a full load.
 * @param {string} url
 * @param {"visit" | "return" | "poll"} reason
 */
async function show(url, reason) {
  pending?.abort();
  clearTimeout(pollTimer);
  const { signal } = (pending = new AbortController());
  app().classList.toggle("loading", reason !== "poll");
  try {
    const response = await fetch(url, { signal, headers: { Accept: "text/html" } });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    const next = page.getElementById("app");
    if (!next) throw new Error("not a dashboard page");
    const leavesPage = new URL(url).pathname !== location.pathname;
    if (reason === "visit") history.pushState(null, "", url);
    document.title = page.title;
    if (reason === "poll" && next.dataset.working && !app().querySelector(".message")) {
      // The reader is using the page; only its progress changes until the work is done.
      app().querySelector(".status")?.replaceWith(next.querySelector(".status") ?? "");
    } else {
      replaceApp(next);
    }
    if (leavesPage) scrollTo(0, 0);
    pollWhileWorking();
  } catch {
    if (!signal.aborted && reason !== "poll") location.assign(url);
  }
}

/**
 * Replaces the page, keeping the keyboard where it was.
 * @param {HTMLElement} next
 */
function replaceApp(next) {
  const focused = document.activeElement;
  const facet = focused?.closest(".facet")?.getAttribute("data-facet");
  const choice = focused?.querySelector(".name")?.textContent;
  app().replaceWith(next);
  tip.hidden = true;
  const choices = [...next.querySelectorAll(`.facet[data-facet="${CSS.escape(facet ?? "")}"] a`)];
  const sameChoice = choices.find((link) => link.querySelector(".name")?.textContent === choice);
  const target = focused?.id ? document.getElementById(focused.id) : sameChoice;
  if (target instanceof HTMLElement) target.focus({ preventScroll: true });
}

function pollWhileWorking() {
  if (app().dataset.working) pollTimer = setTimeout(() => show(location.href, "poll"), POLL_MILLISECONDS);
}

/**
 * @param {Event} event
 * @param {string} selector
 * @returns {Element | null}
 */
function closest(event, selector) {
  return event.target instanceof Element ? event.target.closest(selector) : null;
}

/** @param {Event} event */
function showTip(event) {
  const owner = closest(event, "[data-tip]");
  tip.hidden = !owner;
  if (!owner) return;
  tip.textContent = owner.getAttribute("data-tip");
  const box = owner.getBoundingClientRect();
  const [x, y] = event instanceof MouseEvent ? [event.clientX, event.clientY] : [box.left, box.bottom];
  const fitsBelow = y + TIP_GAP + tip.offsetHeight < innerHeight;
  tip.style.left = `${Math.max(0, Math.min(x + TIP_GAP, innerWidth - tip.offsetWidth - TIP_GAP))}px`;
  tip.style.top = `${fitsBelow ? y + TIP_GAP : y - TIP_GAP - tip.offsetHeight}px`;
}

document.addEventListener("click", async (event) => {
  const link = closest(event, "a[href]");
  if (!link || event.button !== 0 || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  await show(new URL(link.getAttribute("href") ?? "", location.href).href, "visit");
  if (link.closest(".pager")) document.getElementById("rows")?.scrollIntoView();
});

document.addEventListener("submit", (event) => {
  if (!(event.target instanceof HTMLFormElement)) return;
  event.preventDefault();
  const url = new URL(event.target.action);
  for (const field of event.target.querySelectorAll("input")) {
    if (field.value || field.type === "hidden") url.searchParams.append(field.name, field.value);
  }
  show(url.href, "visit");
});

document.addEventListener("input", (event) => {
  const box = closest(event, ".narrow-list");
  if (!(box instanceof HTMLInputElement)) return;
  for (const link of box.parentElement?.querySelectorAll("a") ?? []) {
    link.hidden = !link.querySelector(".name")?.textContent?.toLowerCase().includes(box.value.toLowerCase());
  }
});

document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") tip.hidden = true;
  if (event.key === "/" && !closest(event, "input")) {
    event.preventDefault();
    document.getElementById("search")?.focus();
  }
});

document.addEventListener("mousemove", showTip);
document.addEventListener("focusin", (event) => closest(event, ":focus-visible") && showTip(event));
addEventListener("popstate", () => show(location.href, "return"));
pollWhileWorking();
