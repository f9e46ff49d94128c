// Reading and changing the URL, which holds all of the page's state.

const VIEW_PARAMETERS = ["view", "id"];
export const ORDER_PARAMETERS = ["sort", "ascending", "offset", "limit"];

export const parameters = () => new URLSearchParams(location.search);

export const isSwitchedOn = (name) => ["1", "true"].includes(parameters().get(name));

/** The parameters that the API takes, less those in `omitted`. */
export function apiParameters(omitted = []) {
  const rest = parameters();
  for (const name of [...VIEW_PARAMETERS, ...omitted]) rest.delete(name);
  return rest;
}

export const isFiltered = () => apiParameters(ORDER_PARAMETERS).size > 0;

/** The current view's address with some parameters changed; null removes one. */
export function linkTo(changes) {
  const next = parameters();
  for (const [name, value] of Object.entries(changes)) {
    if (value === null || value === "") next.delete(name);
    else next.set(name, value);
  }
  return `?${next}`;
}

export function go(address) {
  history.pushState(null, "", address);
  dispatchEvent(new PopStateEvent("popstate"));
}
