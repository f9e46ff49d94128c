// Sending labels to the store, in order. While it is away they wait, and the page says so.

import { api } from "./api.js";
import { counted } from "./fields.js";
import { byId } from "./page.js";
import { forget, isSent, keep } from "./unsent.js";

const RETRY_MS = 2000;
const FIRST_SERVER_FAULT = 500; // a lower status means that trying again cannot help
const FORBIDDEN = 403; // but for this one, which a restart with --allow-labels ends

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
  while (!isSent(key)) {
    try {
      const { unknown } = await api("labels", change);
      if (isFailing) warn("");
      if (unknown.length) {
        warn(`Not labelled, as the store no longer has it: ${unknown.join(", ")}`);
      }
      return unknown;
    } catch (error) {
      if (error.status < FIRST_SERVER_FAULT && error.status !== FORBIDDEN) {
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
