// The changes of label that the store does not have yet. The browser keeps them through a reload.

const PREFIX = "rfkalman unsent ";

let sequence = 0;

/** Keep a change, and return its key. Keys sort by time, and no two tabs choose the same. */
export function keep(change) {
  sequence += 1;
  const key = `${PREFIX}${Date.now()} ${String(sequence).padStart(9, "0")} ${Math.random()}`;
  try {
    localStorage.setItem(key, JSON.stringify(change));
    return key;
  } catch {
    return null; // the browser keeps nothing, so the page must stay open
  }
}

/** Whether another tab has sent it meanwhile. */
export const isSent = (key) => key !== null && localStorage.getItem(key) === null;

export const forget = (key) => key !== null && localStorage.removeItem(key);

/** Each key and its change, oldest first. */
export function kept() {
  const keys = Object.keys(localStorage).filter((key) => key.startsWith(PREFIX));
  return keys.sort().map((key) => [key, JSON.parse(localStorage.getItem(key))]);
}
