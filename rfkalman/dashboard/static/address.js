// Reading and changing the URL, which holds all of the page's state.

import { about } from "./api.js";

const VIEW_PARAMETERS = ["view", "id"];
export const ORDER_PARAMETERS = ["sort", "ascending", "offset", "limit"];

export const parameters = () => new URLSearchParams(location.search);

export const isSwitchedOn = (name) => ["1", "true"].includes(parameters().get(name));

/** The names in the address that mean nothing here, such as those that a mail program adds. */
export function strayParameters() {
  const known = [...VIEW_PARAMETERS, ...about.parameters];
  return [...parameters().keys()].filter((name) => !known.includes(name));
}

/** The parameters that the API takes, less those in `omitted`. */
export function apiParameters(omitted = []) {
  const rest = parameters();
  for (const name of [...VIEW_PARAMETERS, ...strayParameters(), ...omitted]) rest.delete(name);
  return rest;
}

export const PAGE_SIZE = 50; // the API's default limit

export const pageSize = () => Number(parameters().get("limit") ?? PAGE_SIZE);

export const pageOffset = () => Number(parameters().get("offset") ?? 0);

/** "ranking" stands for both the table and the gallery. */
export function currentView() {
  if (parameters().has("id")) return "candidate";
  return parameters().get("view") === "health" ? "health" : "ranking";
}

export const isGallery = () => parameters().get("view") === "gallery";

export const isFiltered = () => apiParameters(ORDER_PARAMETERS).size > 0;

/** The current view's address with some parameters changed; null removes one. */
export function linkTo(changes) {
  const next = parameters();
  for (const name of strayParameters()) next.delete(name);
  for (const [name, value] of Object.entries(changes)) {
    if (value === null || value === "") next.delete(name);
    else next.set(name, value);
  }
  return `?${next}`;
}

let follow;
let isOwnStepBack = false;
let jumps = 0;

/** How often the browser's own Back and Forward have taken the page elsewhere. */
export const jumpCount = () => jumps;

/** Have `show` called whenever the address changes. */
export function onAddress(show) {
  follow = show;
  addEventListener("popstate", () => {
    if (!isOwnStepBack) jumps += 1;
    isOwnStepBack = false;
    show();
  });
}

/** Go one step back in the history. Resolves once shown. */
export function goBack() {
  const shown = new Promise((resolve) => addEventListener("shown", resolve, { once: true }));
  isOwnStepBack = true;
  history.back();
  return shown;
}

/** Go to `address`, as a new step in the history or in place of this one. Resolves once shown. */
export function go(address, { replace = false } = {}) {
  if (replace) history.replaceState(history.state, "", address);
  else history.pushState({ cameFrom: location.search }, "", address);
  return follow();
}
