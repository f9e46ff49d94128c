// Building elements, reading the URL and calling the API. Stored text only ever becomes text nodes.

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== null && value !== undefined && value !== false) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child !== null && child !== undefined && child !== false));
  return node;
}

export const parameters = () => new URLSearchParams(location.search);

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

export async function api(path) {
  let response;
  try {
    response = await fetch(`api/${path}`);
  } catch {
    throw new Error("The dashboard's server is not answering. Is rfkalman dashboard still running?");
  }
  const body = await response.json().catch(() => ({ error: `The server answered ${response.status}.` }));
  if (!response.ok) throw new Error(body.error);
  return body;
}

export const fixed = (value, digits) => (typeof value === "number" ? value.toFixed(digits) : "–");
export const milliseconds = (seconds) => (typeof seconds === "number" ? String(+(seconds * 1e3).toPrecision(3)) : "–");
export const counted = (count) => count.toLocaleString("en");

export function utc(mjd) {
  const date = new Date((mjd - 40587) * 864e5);
  return typeof mjd === "number" && !isNaN(date) ? date.toISOString().replace("T", " ").slice(0, -1) : null;
}

export const isRescued = (item, threshold) => item.snr1 < threshold && item.kalman_snr >= threshold;

export function badge(text, kind = "", title = null) {
  return element("span", { class: `badge ${kind}`, title }, text.replaceAll("_", " "));
}

export function figure(title, id) {
  return element("figure", { class: "card" }, element("figcaption", {}, title), element("div", { id }));
}
