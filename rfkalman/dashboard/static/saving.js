// Sending labels to the store, in order. While it is away they wait, and the page says so.

import { about, api } from "./api.js";
import { counted } from "./fields.js";
import { byId } from "./page.js";
import { forget, keep, stillUnsent } from "./unsent.js";

const RETRY_MS = 2000;
const FIRST_SERVER_FAULT = 500; // a lower status means that trying again cannot help
const UNTIL_A_RESTART = [403, 409]; // but for these: it is read-only, or serves another store

let lastSave = Promise.resolve();
let waitingCount = 0;
let isFailing = false;

function warn(text) {
  byId("unsaved").textContent = text;
  byId("unsaved").hidden = !text;
}

const sentence = (text) => text[0].toUpperCase() + text.slice(1);

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function send(change, key) {
  const left = () => (key === null ? change : stillUnsent(key));
  while (left()) {
    try {
      const { unknown } = await api(`labels?store=${about.store}`, left());
      if (isFailing) warn("");
      if (unknown.length) {
        warn(`Not labelled, as the store no longer has it: ${unknown.join(", ")}`);
      }
      return unknown;
    } catch (error) {
      if (error.status < FIRST_SERVER_FAULT && !UNTIL_A_RESTART.includes(error.status)) {
        warn(`A label was refused: ${error.message}`);
        return change.ids;
      }
      isFailing = true;
      const advice =
        key === null ? "Keep this page open." : "This browser keeps trying, also after a reload.";
      warn(`Not saved yet: ${counted(waitingCount)}. ${advice} ${sentence(error.message)}`);
      await pause(RETRY_MS);
    }
  }
  warn("");
  return [];
}

/** Store a change of `ids`, `label` and `user`. Resolves to the ids that were refused.
 * One that the browser has kept has its `key` already. */
export function save(change, key = keep(change)) {
  if (!waitingCount) warn("");
  waitingCount += change.ids.length;
  document.body.dataset.unsaved = waitingCount;
  lastSave = lastSave.then(async () => {
    const refused = await send(change, key);
    forget(key);
    isFailing = false;
    waitingCount -= change.ids.length;
    document.body.dataset.unsaved = waitingCount;
    return refused;
  });
  return lastSave;
}

/** Resolves once the store has every label, or has been found to be away. */
export async function saved() {
  while (waitingCount && !isFailing) await Promise.race([lastSave, pause(RETRY_MS / 10)]);
}

addEventListener("beforeunload", (event) => {
  if (waitingCount) event.preventDefault();
});
