// The filters and the table.

import { api, badge, byId, counted, element, fixed, go, isRescued, linkTo, milliseconds, parameters, utc } from "./page.js";
import { drawOverview } from "./overview.js";

const PAGE = 50;
const VIEW_ONLY = ["view", "id"];
const ORDER = ["sort", "ascending", "offset", "limit"];
const QUICK = ["rescued", "hide_interference", "threshold"];
const RANGES = { snr: "Kalman S/N", snr1: "Image S/N", gain: "Gain", dm: "DM (pc cm⁻³)", width: "Width (s)", mjd: "Time (MJD)" };
const COLUMNS = [
  ["kalman_snr", "Kalman S/N", (item) => fixed(item.kalman_snr, 2), "number lead"],
  ["snr1", "Image S/N", (item) => fixed(item.snr1, 2), "number"],
  ["kalman_gain", "Gain", (item) => fixed(item.kalman_gain, 2), "number"],
  ["canddm", "DM (pc cm⁻³)", (item) => fixed(item.canddm, 1), "number"],
  ["canddt", "Width (ms)", (item) => milliseconds(item.canddt), "number"],
  ["candmjd", "Time (UTC)", (item) => utc(item.candmjd)?.slice(0, 19) ?? "–", ""],
  ["source", "Source", (item) => String(item.source ?? "–"), ""],
];
const form = byId("filters");
const shown = {};

function without(names) {
  const rest = parameters();
  for (const name of [...VIEW_ONLY, ...names]) rest.delete(name);
  return rest;
}

function showAllFilters(open) {
  byId("all-filters").hidden = !open;
  byId("more").setAttribute("aria-expanded", open);
}

export function buildFilters(about) {
  for (const [word, title] of Object.entries(RANGES)) {
    const ends = ["min", "max"].map((end) => element("input", {
      type: "number", step: "any", name: `${end}_${word}`, placeholder: end, "aria-label": `${title}, ${end}`,
    }));
    byId("ranges").append(element("fieldset", {}, element("legend", {}, title), ends));
  }
  for (const [name, values] of [["flag", about.flags], ["status", about.statuses]]) {
    form.elements[name].append(...Object.keys(values).map((value) => element("option", {}, value)));
  }
  form.elements.threshold.placeholder = about.threshold;
  const apply = (event) => {
    event.preventDefault();
    const data = new FormData(form);
    const named = [...form.elements].filter((input) => input.name);
    const address = linkTo({ ...Object.fromEntries(named.map(({ name }) => [name, data.get(name)])), offset: null });
    if (address !== linkTo({})) go(address);
  };
  form.addEventListener("change", apply);
  form.addEventListener("submit", apply);
  byId("more").addEventListener("click", () => showAllFilters(byId("all-filters").hidden));
}

/** Show the URL's filters. This is not done on a refresh, which must not disturb typing. */
export function fillFilters() {
  const current = parameters();
  for (const input of form.elements) {
    if (input.type === "checkbox") input.checked = ["1", "true"].includes(current.get(input.name));
    else if (input.name) input.value = current.get(input.name) ?? "";
  }
  if (without([...ORDER, ...QUICK]).size) showAllFilters(true);
  byId("clear").hidden = !without(ORDER).size;
  byId("download").href = `api/candidates.csv?${without(["offset", "limit"])}`;
}

function header() {
  const sort = parameters().get("sort") ?? "kalman_snr";
  const ascending = ["1", "true"].includes(parameters().get("ascending"));
  const cells = COLUMNS.map(([field, title, , kind]) => element(
    "th",
    { scope: "col", class: kind, "aria-sort": field === sort && (ascending ? "ascending" : "descending") },
    element("a", { id: `sort-${field}`, href: linkTo({ sort: field, ascending: field === sort && !ascending ? 1 : null, offset: null }) }, title),
  ));
  return element("tr", {}, cells, ["Flags", "Candidate"].map((title) => element("th", { scope: "col" }, title)));
}

function row(item, threshold, about) {
  const rescued = isRescued(item, threshold);
  const flags = (item.kalman_flags ?? []).map((flag) => badge(flag, about.interference.includes(flag) ? "interference" : "", about.flags[flag]));
  const status = item.kalman_status !== "ok" && badge(item.kalman_status, "", about.statuses[item.kalman_status]);
  return element(
    "tr", { class: rescued && "rescued" },
    COLUMNS.map(([, , text, kind]) => element("td", { class: kind }, text(item))),
    element("td", {}, rescued && badge("rescued", "rescued"), status, flags),
    element("td", {}, element("a", { id: `open-${item.candId}`, href: linkTo({ id: item.candId }), title: item.candId }, item.candId)),
  );
}

function drawTable({ candidates, more, threshold }, about) {
  const focused = document.activeElement?.id;
  const offset = +(parameters().get("offset") ?? 0), size = +(parameters().get("limit") ?? PAGE);
  const step = (id, title, to) => element("a", { id, class: "button", href: linkTo({ offset: to > 0 ? to : null }) }, title);
  byId("ranking").tHead.replaceChildren(header());
  byId("ranking").tBodies[0].replaceChildren(...candidates.map((item) => row(item, threshold, about)));
  byId("ranking").hidden = !candidates.length;
  byId("empty").hidden = candidates.length > 0;
  byId("empty").textContent = without(ORDER).size || offset
    ? "No candidate matches. Loosen or clear the filters."
    : "The store has no candidates yet. They will appear here as they are scored.";
  byId("pager").replaceChildren(...[
    candidates.length && `Rows ${counted(offset + 1)} to ${counted(offset + candidates.length)}`,
    offset && step("previous", "Previous", offset - size),
    more && step("next", "Next", offset + size),
  ].filter(Boolean));
  if (focused) byId(focused)?.focus({ preventScroll: true });
}

/** Fetch one part, and redraw it only if the view is still the same and something has changed. */
async function update(part, path, redraw) {
  const address = location.search;
  const answer = await api(path);
  const state = address + JSON.stringify(answer);
  if (address === location.search && shown[part] !== state) redraw(answer);
  if (address === location.search) shown[part] = state;
}

export async function showRanking(about) {
  await Promise.all([
    update("table", `candidates?${without([])}`, (answer) => drawTable(answer, about)),
    update("overview", `overview?${without(ORDER)}`, drawOverview),
  ]);
}
