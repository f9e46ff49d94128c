// A page of candidates as a table.

import { isSwitchedOn, linkTo, parameters } from "./address.js";
import { selectionBox } from "./cursor.js";
import { meaningOf, shownLabel, shownValue, titleOf } from "./fields.js";
import { labelBadges } from "./labels.js";
import { badgesOf, byId, element, portalBadges } from "./page.js";

// Each column's field and CSS classes. A refined position is shown in place of the search's.
const COLUMNS = [
  { field: "kalman_snr", classes: "number lead", sortable: true },
  { field: "snr1", classes: "number", sortable: true },
  { field: "kalman_gain", classes: "number", sortable: true },
  { field: "canddm", classes: "number", sortable: true },
  { field: "canddt", classes: "number", sortable: true },
  { field: "candmjd", sortable: true },
  { field: "ra", classes: "number", refined: "kalman_ra" },
  { field: "dec", classes: "number", refined: "kalman_dec" },
  { field: "source", classes: "text", sortable: true },
];

/** A click sorts by the field, highest first, and another click turns the order round. */
function sortLink(field) {
  const sorted = field === (parameters().get("sort") ?? "kalman_snr");
  const ascending = isSwitchedOn("ascending");
  const href = linkTo({ sort: field, ascending: sorted && !ascending ? 1 : null, offset: null });
  const order = sorted && (ascending ? "ascending" : "descending");
  return element("a", { id: `sort-${field}`, href, "data-order": order }, shownLabel(field));
}

export const sortLinks = () =>
  COLUMNS.filter(({ sortable }) => sortable).map(({ field }) => sortLink(field));

export const openLink = (id, ...content) =>
  element("a", { id: `open-${id}`, class: "open", href: linkTo({ id }) }, content);

export const listedBadges = (candidate, rescued) => [
  labelBadges(candidate.candId),
  ...badgesOf(candidate, rescued),
  ...portalBadges(candidate),
];

function columnHeading({ field, classes, sortable }) {
  const link = sortable ? sortLink(field) : null;
  const attributes = { scope: "col", class: classes, title: meaningOf(field) };
  attributes["aria-sort"] = link?.dataset.order;
  return element("th", attributes, link ?? shownLabel(field));
}

function candidateRow(candidate, rescued) {
  const id = candidate.candId;
  const cells = COLUMNS.map(({ field, classes, refined }) => {
    const value = shownValue(candidate, refined in candidate ? refined : field);
    return element("td", { class: classes, "data-title": shownLabel(field) }, value);
  });
  const name = element("div", { class: "name" }, selectionBox(id), openLink(id, id));
  const badges = element("div", {}, listedBadges(candidate, rescued));
  const attributes = { class: rescued ? "rescued" : null, "data-id": id };
  return element("tr", attributes, element("td", { class: "id" }, name, badges), cells);
}

export function drawTable({ candidates, rescued_ids: rescuedIds }) {
  const table = byId("ranking");
  const first = element("th", { scope: "col" }, titleOf("candId"));
  table.tHead.replaceChildren(element("tr", {}, first, COLUMNS.map(columnHeading)));
  const rows = candidates.map((item) => candidateRow(item, rescuedIds.includes(item.candId)));
  table.tBodies[0].replaceChildren(...rows);
  table.hidden = rows.length === 0;
}

export function clearTable() {
  const table = byId("ranking");
  table.tHead.replaceChildren();
  table.tBodies[0].replaceChildren();
  table.hidden = true;
}
