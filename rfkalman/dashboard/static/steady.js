// Keeping a list still under the user's hand and eye.

import { current, listedIds } from "./cursor.js";
import { byId } from "./page.js";

let press = null; // resolves when the pointer's click is over
let addressAtPress = null;

addEventListener("pointerdown", () => {
  addressAtPress = location.search;
  const ends = ["pointerup", "pointercancel", "blur"];
  press = new Promise((resolve) => {
    const release = () => {
      for (const end of ends) removeEventListener(end, release);
      setTimeout(resolve); // the click follows at once
    };
    for (const end of ends) addEventListener(end, release);
  }).then(() => (addressAtPress = null));
});

/** Resolves once no click is under way, as a link that is replaced during one loses it. */
export const clickOver = () => press;

/** A link's address, with any filter that the press on it has just applied by leaving its box. */
export function withLateFilters(address) {
  const link = new URLSearchParams(address);
  const before = new URLSearchParams(addressAtPress ?? location.search);
  const now = new URLSearchParams(location.search);
  for (const name of new Set([...before.keys(), ...now.keys()])) {
    if (link.get(name) !== before.get(name)) continue;
    if (now.has(name)) link.set(name, now.get(name));
    else link.delete(name);
  }
  return `?${link}`;
}

/** Whether the user seems to be reading the list. */
export function isBeingRead() {
  const list = byId("list");
  return current() !== null || list.matches(":hover") || list.getBoundingClientRect().top < 0;
}

/** How many of `ids` would come in ahead of some row that is listed, and so move it. */
export function arrivalsAmong(ids) {
  const listed = new Set(listedIds());
  const lastKept = ids.findLastIndex((id) => listed.has(id));
  const ahead = lastKept < 0 && listed.size ? ids : ids.slice(0, lastKept + 1);
  return ahead.filter((id) => !listed.has(id)).length;
}
