// The URL says what is shown. Links and keys change it, and the view follows.

import { backToList } from "./actions.js";
import {
  currentView,
  go,
  isGallery,
  linkTo,
  onAddress,
  parameters,
  strayParameters,
} from "./address.js";
import { loadAbout } from "./api.js";
import { showCandidate } from "./candidate.js";
import { listedIds, moveTo } from "./cursor.js";
import { buildFilters, fillFilters } from "./filters.js";
import { showHealth } from "./health.js";
import { inTurn, setUpKeys, showKeys } from "./keys.js";
import { setUpLabelling } from "./labels.js";
import { setUpOverview, wasLeftByAPlot } from "./overview.js";
import { byId, element } from "./page.js";
import { isListHeld, showList, showOverview } from "./ranking.js";
import { withLateFilters } from "./steady.js";
import { endWalk, markDetour, idsFromLastSeen, offsetOfLastSeen } from "./walk.js";

const VIEWS = { ranking: showList, candidate: showCandidate, health: showHealth };

const REFRESH_MS = 5000;
// A slow store is asked less often: it rests for so many times as long as it took to answer.
const REST_RATIO = 10;
const LONGEST_REST_MS = 15_000; // as a stall says nothing of how slow the store is
// How often a hidden tab looks whether it is in sight again.
const HIDDEN_POLL_MS = 1000;

let refreshTimer;
let previousView;
let listScroll = 0;

/** Run `show`, and return what it throws. */
async function failureOf(show) {
  try {
    await show();
    return null;
  } catch (error) {
    return error;
  }
}

/** Resolves once the view itself is shown. The overview, which is slower, follows by itself. */
async function refresh(refreshing) {
  clearTimeout(refreshTimer);
  const view = currentView();
  const address = location.search;
  const started = performance.now();
  const failure = await failureOf(() => VIEWS[view](refreshing));
  if (address !== location.search) return; // a later call has taken over
  if (failure || !refreshing || view === "candidate") report(failure);
  const rest = view === "ranking" && !failure ? failureOf(showOverview) : Promise.resolve(failure);
  rest.then((lastFailure) => {
    if (address !== location.search) return;
    report(lastFailure);
    const tookMs = lastFailure ? 0 : performance.now() - started;
    const restMs = Math.min(REST_RATIO * tookMs, LONGEST_REST_MS);
    clearTimeout(refreshTimer);
    refreshTimer = setTimeout(refreshIfSeen, Math.max(REFRESH_MS, restMs));
  });
}

function refreshIfSeen() {
  if (document.hidden) refreshTimer = setTimeout(refreshIfSeen, HIDDEN_POLL_MS);
  else refresh(true);
}

function report(failure) {
  byId("error").hidden = !failure;
  if (failure) {
    const wayOut = element("a", { href: "?" }, "Show all candidates");
    byId("error").replaceChildren(`${failure.message} `, wayOut);
  } else {
    const time = new Date().toLocaleTimeString("en-GB", { timeZone: "UTC" });
    const isHeld = currentView() === "ranking" && isListHeld();
    byId("updated").textContent = isHeld ? "The list is held still" : `Updated ${time} UTC`;
  }
}

function updateNavigation(view) {
  const layout = isGallery() ? "gallery" : "table";
  const active = view === "health" ? "health" : layout;
  for (const name of ["table", "gallery", "health"]) {
    const link = byId(`to-${name}`);
    link.href = linkTo({ view: name === "table" ? null : name, id: null });
    link.ariaCurrent = name === active ? "page" : null;
  }
  const title = parameters().get("id") ?? (view === "health" ? "Health" : "Candidates");
  document.title = `${title} · rfkalman`;
}

/** Back from a candidate, the list is as it was left, but at the one that was last seen. */
async function returnToList() {
  if (wasLeftByAPlot()) {
    scrollTo(0, listScroll);
    return refresh(false);
  }
  const offset = offsetOfLastSeen();
  if (offset !== null) history.replaceState(history.state, "", linkTo({ offset: offset || null }));
  scrollTo(0, listScroll);
  await refresh(false);
  const listed = listedIds();
  const id = idsFromLastSeen().find((seen) => listed.includes(seen));
  if (id !== undefined && currentView() === "ranking") moveTo(id);
}

async function route() {
  const view = currentView();
  const from = previousView ?? view;
  previousView = view;
  if (from === "ranking") listScroll = scrollY;
  if (from !== "candidate") endWalk();
  for (const name of Object.keys(VIEWS)) byId(`${name}-view`).hidden = name !== view;
  updateNavigation(view);
  const stray = strayParameters().join(", ");
  byId("ignored").textContent = stray && `The address has more than filters. Ignored: ${stray}`;
  document.body.dataset.view = view;
  showKeys(view);
  if (view === "ranking") fillFilters();
  if (view === "ranking" && from === "candidate") {
    await returnToList();
  } else {
    if (view !== from || view === "candidate") scrollTo(0, 0);
    await refresh(false);
    if (view !== from) byId(`${view}-view`).querySelector("h1")?.focus({ preventScroll: true });
  }
  dispatchEvent(new Event("shown"));
}

// Links within the page change the view without loading it again, unless they open a new tab.
document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='?']");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  const address = link.getAttribute("href");
  if (link.closest("#repeats")) markDetour(new URLSearchParams(address).get("id"));
  if (link.id === "back") inTurn(backToList);
  else go(link.id === "clear" ? address : withLateFilters(address));
  if (link.closest("#pager")) byId("list").scrollIntoView();
});

byId("catch-up").addEventListener("click", () => refresh(false));

history.scrollRestoration = "manual";
try {
  await loadAbout();
  buildFilters();
  setUpLabelling();
  setUpOverview();
  setUpKeys();
  onAddress(route);
  inTurn(route);
} catch (error) {
  report(error);
}
