// The form of filters. Each input has the name of its parameter in the URL and the API.

import {
  ORDER_PARAMETERS,
  apiParameters,
  go,
  isFiltered,
  isGallery,
  isSwitchedOn,
  linkTo,
  parameters,
} from "./address.js";
import { about, api } from "./api.js";
import { MS_PER_SECOND, storedLabel } from "./fields.js";
import { byId, element } from "./page.js";

const ALWAYS_SHOWN = ["rescued", "hide_interference", "hide_known", "unlabelled"];
// Widths are typed in ms, as they are shown. The URL has them in s, as the API does.
const IN_MS = ["min_width", "max_width"];
const form = byId("filters");

function showAllFilters(open) {
  byId("all-filters").hidden = !open;
  byId("more").setAttribute("aria-expanded", open);
}

function rangeInputs({ word, field }) {
  const label = storedLabel(field, { width: "ms", mjd: "UTC date, or MJD" }[word]);
  const isTime = word === "mjd";
  const inputs = ["min", "max"].map((end) =>
    element("input", {
      type: isTime ? "text" : "number",
      step: isTime ? null : "any",
      name: `${end}_${word}`,
      placeholder: isTime && end === "min" ? "2023-02-25" : end,
      "aria-label": `${label}, ${end}`,
    }),
  );
  return element("fieldset", {}, element("legend", {}, label), inputs);
}

const choices = (meanings) => Object.keys(meanings).map((name) => element("option", {}, name));

/** A number's text times `factor`, without the digits that binary fractions would add. */
const scaled = (text, factor) => text && String(Number((text * factor).toPrecision(12)));

function applyFilters(event) {
  event.preventDefault();
  if (!form.reportValidity()) return;
  const values = new FormData(form);
  const changes = { offset: null };
  for (const { name } of form.elements) {
    if (name) changes[name] = values.get(name);
  }
  for (const name of IN_MS) changes[name] = scaled(changes[name], 1 / MS_PER_SECOND);
  // These contradict each other, so the one that was just chosen stands.
  if (event.target.name === "unlabelled") Object.assign(changes, { label: null, labelled: null });
  else if (changes.label || changes.labelled) changes.unlabelled = null;
  const address = linkTo(changes);
  if (address !== linkTo({})) go(address);
}

async function suggestSources({ target }) {
  const holding = target.value;
  const { sources } = await api(`sources?${new URLSearchParams({ holding })}`);
  if (holding !== target.value) return;
  byId("sources").replaceChildren(...sources.map((value) => element("option", { value })));
}

export function buildFilters() {
  const positions = ["ra", "dec"].map((field) => ({ word: field, field }));
  byId("ranges").append(...[...about.ranges, ...positions].map(rangeInputs));
  form.elements.label.append(...about.labels.map(({ name }) => element("option", {}, name)));
  form.elements.flag.append(...choices(about.flags));
  form.elements.status.append(...choices(about.statuses));
  form.elements.threshold.placeholder = about.threshold;
  for (const type of ["focus", "input"]) {
    form.elements.source.addEventListener(type, (event) => suggestSources(event).catch(() => {}));
  }
  form.addEventListener("change", applyFilters);
  form.addEventListener("submit", applyFilters);
  byId("more").addEventListener("click", () => showAllFilters(byId("all-filters").hidden));
}

/** Show the URL's filters. This is not done on a refresh, which must not disturb typing. */
export function fillFilters() {
  for (const input of form.elements) {
    if (input.type === "checkbox") input.checked = isSwitchedOn(input.name);
    else if (input.name) input.value = parameters().get(input.name) ?? "";
  }
  for (const name of IN_MS) {
    form.elements[name].value = scaled(parameters().get(name) ?? "", MS_PER_SECOND);
  }
  if (apiParameters([...ORDER_PARAMETERS, ...ALWAYS_SHOWN]).size) showAllFilters(true);
  byId("clear").href = isGallery() ? "?view=gallery" : "?";
  byId("clear").hidden = !isFiltered();
  byId("download").href = `api/candidates.csv?${apiParameters(["offset", "limit"])}`;
}
