// The URL says what is shown. Links change it, and the view follows.

import { api, byId, element, go, linkTo, parameters } from "./page.js";
import { showCandidate } from "./candidate.js";
import { showHealth } from "./health.js";
import { buildFilters, fillFilters, showRanking } from "./ranking.js";

const REFRESH_MS = 5000;
const VIEWS = { ranking: showRanking, candidate: showCandidate, health: showHealth };
let about, timer, previous;

function currentView() {
  if (parameters().has("id")) return "candidate";
  return parameters().get("view") === "health" ? "health" : "ranking";
}

async function refresh() {
  clearTimeout(timer);
  const name = currentView(), address = location.search, started = performance.now();
  let failure;
  try {
    await VIEWS[name](about);
  } catch (error) {
    failure = error;
  }
  if (address !== location.search) return;
  report(failure);
  if (name !== "candidate") {
    clearTimeout(timer);
    // A slow store is asked less often.
    timer = setTimeout(refreshIfSeen, Math.max(REFRESH_MS, 10 * (performance.now() - started)));
  }
}

function refreshIfSeen() {
  if (document.hidden) timer = setTimeout(refreshIfSeen, 1000);
  else refresh();
}

function report(failure) {
  byId("error").hidden = !failure;
  if (failure) byId("error").replaceChildren(`${failure.message} `, element("a", { href: "?" }, "Show all candidates"));
  else byId("updated").textContent = `Updated ${new Date().toISOString().slice(11, 19)} UTC`;
}

async function route() {
  const name = currentView(), moved = previous && previous !== name;
  previous = name;
  for (const view of Object.keys(VIEWS)) byId(`${view}-view`).hidden = view !== name;
  byId("to-ranking").href = linkTo({ view: null, id: null });
  byId("to-health").href = linkTo({ view: "health", id: null });
  byId(name === "health" ? "to-health" : "to-ranking").setAttribute("aria-current", "page");
  byId(name === "health" ? "to-ranking" : "to-health").removeAttribute("aria-current");
  document.title = `${parameters().get("id") ?? (name === "health" ? "Health" : "Candidates")} · rfkalman`;
  if (name === "ranking") fillFilters();
  if (moved) scrollTo(0, 0);
  await refresh();
  if (moved) byId(`${name}-view`).querySelector("h1")?.focus({ preventScroll: true });
}

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='?']");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  go(link.getAttribute("href"));
});

try {
  about = await api("about");
  buildFilters(about);
  addEventListener("popstate", route);
  await route();
} catch (error) {
  report(error);
}
