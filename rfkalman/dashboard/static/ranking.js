// The table of candidates, and keeping it and the overview up to date.

import {
  ORDER_PARAMETERS,
  apiParameters,
  isFiltered,
  isSwitchedOn,
  linkTo,
  parameters,
} from "./address.js";
import { api } from "./api.js";
import { counted, meaningOf, shownLabel, shownValue, titleOf } from "./fields.js";
import { drawOverview } from "./overview.js";
import { byId, element, flagBadge, rescuedBadge, statusBadge } from "./page.js";

const PAGE_SIZE = 50; // the API's default limit
// The columns that can be sorted, each with its CSS classes.
const COLUMNS = [
  { field: "kalman_snr", classes: "number lead" },
  { field: "snr1", classes: "number" },
  { field: "kalman_gain", classes: "number" },
  { field: "canddm", classes: "number" },
  { field: "canddt", classes: "number" },
  { field: "candmjd" },
  { field: "source" },
];

const shownStates = {};

/** A click sorts by the column, highest first, and another click turns the order round. */
function sortableHeading({ field, classes }) {
  const sorted = field === (parameters().get("sort") ?? "kalman_snr");
  const ascending = isSwitchedOn("ascending");
  const href = linkTo({ sort: field, ascending: sorted && !ascending ? 1 : null, offset: null });
  const attributes = { scope: "col", class: classes, title: meaningOf(field) };
  if (sorted) attributes["aria-sort"] = ascending ? "ascending" : "descending";
  return element("th", attributes, element("a", { id: `sort-${field}`, href }, shownLabel(field)));
}

function headerRow() {
  return element(
    "tr",
    {},
    COLUMNS.map(sortableHeading),
    element("th", { scope: "col" }, titleOf("kalman_flags")),
    element("th", { scope: "col" }, titleOf("candId")),
  );
}

function candidateRow(candidate, rescued) {
  const cells = COLUMNS.map(({ field, classes }) =>
    element("td", { class: classes }, shownValue(candidate, field)),
  );
  const badges = [];
  if (rescued) badges.push(rescuedBadge());
  if (candidate.kalman_status !== "ok") badges.push(statusBadge(candidate.kalman_status));
  for (const flag of candidate.kalman_flags ?? []) badges.push(flagBadge(flag));
  const id = candidate.candId;
  const link = element("a", { id: `open-${id}`, href: linkTo({ id }), title: id }, id);
  return element(
    "tr",
    { class: rescued ? "rescued" : null },
    cells,
    element("td", {}, badges),
    element("td", {}, link),
  );
}

function pageButton(id, title, offset) {
  const href = linkTo({ offset: offset > 0 ? offset : null });
  return element("a", { id, class: "button", href }, title);
}

function drawPager(offset, rowCount, more) {
  const size = Number(parameters().get("limit") ?? PAGE_SIZE);
  const parts = [];
  if (rowCount) parts.push(`Rows ${counted(offset + 1)} to ${counted(offset + rowCount)}`);
  if (offset) parts.push(pageButton("previous", "Previous", offset - size));
  if (more) parts.push(pageButton("next", "Next", offset + size));
  byId("pager").replaceChildren(...parts);
}

function drawTable({ candidates, rescued_ids: rescuedIds, more }) {
  const focusedId = document.activeElement?.id;
  const offset = Number(parameters().get("offset") ?? 0);
  const rows = candidates.map((item) => candidateRow(item, rescuedIds.includes(item.candId)));

  const table = byId("ranking");
  table.tHead.replaceChildren(headerRow());
  table.tBodies[0].replaceChildren(...rows);
  table.hidden = rows.length === 0;
  byId("empty").hidden = rows.length > 0;
  byId("empty").textContent =
    isFiltered() || offset
      ? "No candidate matches. Loosen or clear the filters."
      : "The store has no candidates yet. They will appear here as they are scored.";
  drawPager(offset, rows.length, more);
  // The links are new, so someone on a keyboard would otherwise lose their place.
  if (focusedId) byId(focusedId)?.focus({ preventScroll: true });
}

/** Fetch one part, and redraw it only if the view is still the same and something has changed. */
async function update(part, path, redraw) {
  const address = location.search;
  const answer = await api(path);
  if (address !== location.search) return;
  const state = address + JSON.stringify(answer);
  if (shownStates[part] !== state) redraw(answer);
  shownStates[part] = state;
}

export async function showRanking() {
  await Promise.all([
    update("table", `candidates?${apiParameters()}`, drawTable),
    update("overview", `overview?${apiParameters(ORDER_PARAMETERS)}`, drawOverview),
  ]);
}
