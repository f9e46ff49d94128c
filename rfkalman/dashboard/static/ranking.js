// A page of candidates, as a table or a gallery, and keeping it and the overview up to date.

import {
  ORDER_PARAMETERS,
  apiParameters,
  currentView,
  isFiltered,
  isGallery,
  linkTo,
  pageOffset,
  pageSize,
} from "./address.js";
import { api } from "./api.js";
import { current, listedIds, restoreCursor, select, selectedIds } from "./cursor.js";
import { counted } from "./fields.js";
import { clearGallery, drawGallery } from "./gallery.js";
import { learn, learnAnew, msSinceLastChange, stillMatches } from "./labels.js";
import { drawOverview } from "./overview.js";
import { byId, element, say } from "./page.js";
import { saved } from "./saving.js";
import { arrivalsAmong, clickOver, isBeingRead } from "./steady.js";
import { clearTable, drawTable } from "./table.js";

// The list does not refresh for so long after a label, lest candidates move under the user's hand.
const HOLD_MS = 30_000;

const shownStates = {};
let hasMore = false;
let isHeld = false;
let shownFilters;

function pageButton(id, title, offset) {
  const href = linkTo({ offset: offset > 0 ? offset : null });
  return element("a", { id, class: "button", href }, title);
}

function drawPager() {
  const offset = pageOffset();
  const ids = listedIds();
  const parts = [];
  if (ids.length) parts.push(`${counted(offset + 1)} to ${counted(offset + ids.length)}`);
  if (offset) parts.push(pageButton("previous", "Previous", offset - pageSize()));
  // Those that a label has taken out of the list no longer come before the next page.
  if (hasMore) parts.push(pageButton("next", "Next", offset + ids.filter(stillMatches).length));
  byId("pager").replaceChildren(...parts);
}

function whyEmpty() {
  if (pageOffset()) {
    const first = element("a", { href: linkTo({ offset: null }) }, "Go to the first page.");
    return ["This page is past the end of the list. ", first];
  }
  if (isFiltered()) return ["No candidate matches. Loosen or clear the filters."];
  return ["The store has no candidates yet. They will appear here as they are scored."];
}

function drawList(answer, askedAt) {
  const focusedId = document.activeElement?.id;
  learn(answer.candidates, askedAt);
  if (isGallery()) {
    clearTable();
    drawGallery(answer);
  } else {
    clearGallery();
    drawTable(answer);
  }
  byId("empty").hidden = answer.candidates.length > 0;
  byId("empty").replaceChildren(...whyEmpty());
  hasMore = answer.more;
  drawPager();
  // A selection lasts from page to page, but not into another list.
  const filters = String(apiParameters(ORDER_PARAMETERS));
  if (filters !== shownFilters) select(selectedIds(), false);
  shownFilters = filters;
  restoreCursor();
  // The links are new, so someone on a keyboard would otherwise lose their place.
  if (focusedId) byId(focusedId)?.focus({ preventScroll: true });
}

/** Fetch one part, and redraw it only if the view is still the same and something has changed. */
async function update(part, path, redraw, mustWait = () => false) {
  const address = location.search;
  await saved();
  const askedAt = performance.now();
  const answer = await api(path);
  await clickOver();
  if (address !== location.search) return;
  const state = address + JSON.stringify(answer);
  if (mustWait(answer)) return;
  if (shownStates[part] !== state) redraw(answer, askedAt);
  shownStates[part] = state;
}

/** Whether the store has another list than the one on show, which is kept still for the user. */
export const isListHeld = () => isHeld;

function hold(isWanted, arrivals = 0) {
  isHeld = isWanted;
  byId("held").hidden = !isHeld;
  const news = arrivals ? `New on this page: ${counted(arrivals)}.` : "The list has changed.";
  byId("held").firstElementChild.textContent = news;
  return isHeld;
}

/** Hold the list if drawing `answer` would move what the user is working on, or reading. */
function holdIfInUse({ candidates }) {
  const ids = candidates.map(({ candId }) => candId);
  const isSame = JSON.stringify(ids) === JSON.stringify(listedIds());
  const isWorkedOn = selectedIds().length > 0 || msSinceLastChange() < HOLD_MS;
  const arrivals = arrivalsAmong(ids);
  return hold(!isSame && (isWorkedOn || (arrivals > 0 && isBeingRead())), arrivals);
}

/** Show the list. One that is only `refreshing` stays as it is while the user works on it. */
export async function showList(refreshing) {
  const atHand = current();
  const path = `${isGallery() ? "gallery" : "candidates"}?${apiParameters()}`;
  await update("list", path, drawList, refreshing ? holdIfInUse : () => hold(false));
  if (isHeld) await learnAnew(listedIds());
  if (refreshing && atHand !== null && current() === null) say(`${atHand} has left this page.`);
}

export const showOverview = () =>
  update("overview", `overview?${apiParameters(ORDER_PARAMETERS)}`, drawOverview);

addEventListener("labelschange", () => {
  if (currentView() === "ranking") drawPager();
});
