// The changes of label that the store does not have yet. The browser keeps them through a reload.

import { about } from "./api.js";

let sequence = 0;

// Another store may be served at the same address later.
const prefix = () => `rfkalman unsent ${about.store} `;

/** Each key and its change, oldest first. */
export function kept() {
  const keys = Object.keys(localStorage).filter((key) => key.startsWith(prefix()));
  return keys.sort().map((key) => [key, stillUnsent(key)]);
}

/** What is left to send under `key`. It is null if another tab has sent or replaced it all. */
export const stillUnsent = (key) => JSON.parse(localStorage.getItem(key));

export const forget = (key) => key !== null && localStorage.removeItem(key);

/** Take out of earlier changes what this one replaces, as tabs do not send in one order. */
function supersede({ ids, user }) {
  for (const [key, earlier] of kept().filter(([, change]) => change?.user === user)) {
    const left = earlier.ids.filter((id) => !ids.includes(id));
    if (left.length) localStorage.setItem(key, JSON.stringify({ ...earlier, ids: left }));
    else forget(key);
  }
}

/** Keep a change, and return its key. Keys sort by time, and no two tabs choose the same. */
export function keep(change) {
  sequence += 1;
  const key = `${prefix()}${Date.now()} ${String(sequence).padStart(9, "0")} ${Math.random()}`;
  try {
    supersede(change);
    localStorage.setItem(key, JSON.stringify(change));
    return key;
  } catch {
    return null; // the browser keeps nothing, so the page must stay open
  }
}
