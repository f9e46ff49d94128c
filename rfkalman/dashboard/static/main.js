// The URL says what is shown. Links change it, and the view follows.

import { go, linkTo, parameters } from "./address.js";
import { loadAbout } from "./api.js";
import { showCandidate } from "./candidate.js";
import { buildFilters, fillFilters } from "./filters.js";
import { showHealth } from "./health.js";
import { byId, element } from "./page.js";
import { showRanking } from "./ranking.js";

const VIEWS = { ranking: showRanking, candidate: showCandidate, health: showHealth };

const REFRESH_MS = 5000;
// A slow store is asked less often: it rests for so many times as long as it took to answer.
const REST_RATIO = 10;
// How often a hidden tab looks whether it is in sight again.
const HIDDEN_POLL_MS = 1000;

let refreshTimer;
let previousView;

function currentView() {
  if (parameters().has("id")) return "candidate";
  return parameters().get("view") === "health" ? "health" : "ranking";
}

async function refresh() {
  clearTimeout(refreshTimer);
  const view = currentView();
  const address = location.search;
  const started = performance.now();
  let failure;
  try {
    await VIEWS[view]();
  } catch (error) {
    failure = error;
  }
  if (address !== location.search) return; // a later call has taken over
  report(failure);
  if (view === "candidate") return;
  const restMs = REST_RATIO * (performance.now() - started);
  clearTimeout(refreshTimer);
  refreshTimer = setTimeout(refreshIfSeen, Math.max(REFRESH_MS, restMs));
}

function refreshIfSeen() {
  if (document.hidden) refreshTimer = setTimeout(refreshIfSeen, HIDDEN_POLL_MS);
  else refresh();
}

function report(failure) {
  byId("error").hidden = !failure;
  if (failure) {
    const wayOut = element("a", { href: "?" }, "Show all candidates");
    byId("error").replaceChildren(`${failure.message} `, wayOut);
  } else {
    const time = new Date().toLocaleTimeString("en-GB", { timeZone: "UTC" });
    byId("updated").textContent = `Updated ${time} UTC`;
  }
}

function updateNavigation(view) {
  const onHealth = view === "health";
  byId("to-ranking").href = linkTo({ view: null, id: null });
  byId("to-health").href = linkTo({ view: "health", id: null });
  byId(onHealth ? "to-health" : "to-ranking").setAttribute("aria-current", "page");
  byId(onHealth ? "to-ranking" : "to-health").removeAttribute("aria-current");
  const title = parameters().get("id") ?? (onHealth ? "Health" : "Candidates");
  document.title = `${title} · rfkalman`;
}

async function route() {
  const view = currentView();
  const moved = previousView !== undefined && previousView !== view;
  previousView = view;
  for (const name of Object.keys(VIEWS)) byId(`${name}-view`).hidden = name !== view;
  updateNavigation(view);
  if (view === "ranking") fillFilters();
  if (moved) scrollTo(0, 0);
  await refresh();
  if (moved) byId(`${view}-view`).querySelector("h1")?.focus({ preventScroll: true });
}

// Links within the page change the view without loading it again, unless they open a new tab.
document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='?']");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  go(link.getAttribute("href"));
});

try {
  await loadAbout();
  buildFilters();
  addEventListener("popstate", route);
  await route();
} catch (error) {
  report(error);
}
