// Calling the API.

export async function api(path) {
  let response;
  try {
    response = await fetch(`api/${path}`);
  } catch {
    throw new Error(
      "The dashboard's server is not answering. Is rfkalman dashboard still running?",
    );
  }
  const notJson = { error: `The server answered ${response.status}.` };
  const body = await response.json().catch(() => notJson);
  if (!response.ok) throw new Error(body.error);
  return body;
}

/** The server's tables of fields, flags and statuses. They are loaded before any view is shown. */
export const about = {};

export async function loadAbout() {
  Object.assign(about, await api("about"));
}
