// Which of a list's candidates the keys act on: the current one, or those that are selected.

import { about } from "./api.js";
import { counted } from "./fields.js";
import { byId, element } from "./page.js";

const selected = new Set();
let currentId = null;
let currentIndex = 0;

const items = () => [...byId("list").querySelectorAll("[data-id]")];

export const listedIds = () => items().map((item) => item.dataset.id);

export const current = () => currentId;

export const selectedIds = () => [...selected];

function selectionInWords() {
  if (!selected.size) return "";
  const elsewhere = selected.size - listedIds().filter((id) => selected.has(id)).length;
  const words = `${counted(selected.size)} selected`;
  if (elsewhere === selected.size) return `${words} on other pages; a label here spares them`;
  return elsewhere ? `${words}, ${counted(elsewhere)} of them on other pages` : words;
}

function paint() {
  byId("selected").textContent = selectionInWords();
  for (const item of items()) {
    item.classList.toggle("current", item.dataset.id === currentId);
    item.classList.toggle("selected", selected.has(item.dataset.id));
    const box = item.querySelector("input");
    if (box) box.checked = selected.has(item.dataset.id);
  }
}

/** Make `id` current. With `reveal`, it also takes the focus and is brought into view. */
export function moveTo(id, reveal = true) {
  currentId = id;
  currentIndex = Math.max(listedIds().indexOf(id), 0);
  paint();
  if (!reveal || id === null) return;
  const item = items()[currentIndex];
  item.querySelector("a").focus({ preventScroll: true });
  item.scrollIntoView({ block: "nearest" });
}

/** Whether some of the current one is in the window. */
export function isCurrentInSight() {
  const { top, bottom } = items()[listedIds().indexOf(currentId)].getBoundingClientRect();
  return bottom > 0 && top < byId("bar").getBoundingClientRect().top;
}

/** After a redraw. No other candidate takes the place of one that has gone, lest it get its label. */
export function restoreCursor() {
  moveTo(listedIds().includes(currentId) ? currentId : null, false);
}

export function select(ids, on) {
  for (const id of ids) {
    if (on) selected.add(id);
    else selected.delete(id);
  }
  paint();
}

/** The selection, unless all of it is out of sight on other pages. */
export const selectionAtHand = () =>
  listedIds().some((id) => selected.has(id)) ? selectedIds() : [];

export const toggleSelected = (id) => select([id], !selected.has(id));

export function selectionBox(id) {
  if (!about.labelling) return null;
  return element("input", { type: "checkbox", tabindex: -1, "aria-label": `Select ${id}` });
}

byId("list").addEventListener("focusin", (event) => {
  const item = event.target.closest("[data-id]");
  if (item && event.target.matches("a")) moveTo(item.dataset.id, false);
});

// A click on a box selects its candidate, and with Shift all from the current one to it.
byId("list").addEventListener("click", (event) => {
  const item = event.target.closest("[data-id]");
  if (!item) return;
  if (event.target.matches("input")) {
    const clicked = items().indexOf(item);
    const from = event.shiftKey && currentId !== null ? currentIndex : clicked;
    const ids = listedIds().slice(Math.min(from, clicked), Math.max(from, clicked) + 1);
    select(ids, event.target.checked);
  }
  moveTo(item.dataset.id, false);
});
