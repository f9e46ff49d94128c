// Calling the API.

import { watched } from "./stall.js";

const TIME_LIMIT_MS = 20_000;

/** The answer to a GET, or with a `sent` object to a POST. A refusal's error has its `status`. */
export async function api(path, sent = null) {
  const headers = { "Content-Type": "application/json" };
  // Under the page's own policy, a browser may not say which site a POST is from.
  const post = {
    method: "POST", headers, body: JSON.stringify(sent), referrerPolicy: "same-origin",
  };
  const options = { ...(sent ? post : {}), signal: AbortSignal.timeout(TIME_LIMIT_MS) };
  const exchange = async () => {
    const response = await fetch(`api/${path}`, options);
    const isJson = response.headers.get("Content-Type")?.includes("json");
    const notJson = { error: `The server answered ${response.status}.` };
    return [response, isJson ? await response.json() : notJson];
  };
  const [response, body] = await watched(exchange()).catch(() => {
    throw new Error(
      "The dashboard's server is not answering. Is rfkalman dashboard still running?",
    );
  });
  if (!response.ok) throw Object.assign(new Error(body.error), { status: response.status });
  return body;
}

/** The server's tables of fields, flags and statuses. They are loaded before any view is shown. */
export const about = {};

export async function loadAbout() {
  Object.assign(about, await api("about"));
}
