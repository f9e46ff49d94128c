// The form of filters. Each input has the name of its parameter in the URL and the API.

import {
  ORDER_PARAMETERS,
  apiParameters,
  go,
  isFiltered,
  isSwitchedOn,
  linkTo,
  parameters,
} from "./address.js";
import { about } from "./api.js";
import { storedLabel } from "./fields.js";
import { byId, element } from "./page.js";

const ALWAYS_SHOWN = ["rescued", "hide_interference", "threshold"];
const form = byId("filters");

function showAllFilters(open) {
  byId("all-filters").hidden = !open;
  byId("more").setAttribute("aria-expanded", open);
}

function rangeInputs({ word, field }) {
  const label = storedLabel(field);
  const inputs = ["min", "max"].map((end) =>
    element("input", {
      type: "number",
      step: "any",
      name: `${end}_${word}`,
      placeholder: end,
      "aria-label": `${label}, ${end}`,
    }),
  );
  return element("fieldset", {}, element("legend", {}, label), inputs);
}

const choices = (meanings) => Object.keys(meanings).map((name) => element("option", {}, name));

function applyFilters(event) {
  event.preventDefault();
  const values = new FormData(form);
  const changes = { offset: null };
  for (const { name } of form.elements) {
    if (name) changes[name] = values.get(name);
  }
  const address = linkTo(changes);
  if (address !== linkTo({})) go(address);
}

export function buildFilters() {
  byId("ranges").append(...about.ranges.map(rangeInputs));
  form.elements.flag.append(...choices(about.flags));
  form.elements.status.append(...choices(about.statuses));
  form.elements.threshold.placeholder = about.threshold;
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
  if (apiParameters([...ORDER_PARAMETERS, ...ALWAYS_SHOWN]).size) showAllFilters(true);
  byId("clear").hidden = !isFiltered();
  byId("download").href = `api/candidates.csv?${apiParameters(["offset", "limit"])}`;
}
