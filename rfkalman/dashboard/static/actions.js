// What the keys do, in a list and on a candidate's page.

import { currentView, go, goBack, isGallery, linkTo, parameters } from "./address.js";
import { answerFor } from "./candidate.js";
import {
  current,
  isCurrentInSight,
  listedIds,
  moveTo,
  select,
  selectedIds,
  selectionAtHand,
  toggleSelected,
} from "./cursor.js";
import { counted } from "./fields.js";
import { giveLabel, isDoneByOthers, undoLabel } from "./labels.js";
import { byId, say } from "./page.js";
import { step } from "./walk.js";

const onCandidate = () => currentView() === "candidate";

// One step of the history stands for a whole walk, so that Back leads to the list.
const show = (id) => go(linkTo({ id }), { replace: onCandidate() });

const named = (ids) => (ids.length === 1 ? ids[0] : `${counted(ids.length)} candidates`);

/** The candidate after `id`, passing over those that others have labelled in the meantime. */
async function nextToDo(id) {
  const next = await step(id, 1);
  if (next === undefined) return undefined;
  await answerFor(next).catch(() => {}); // its page reports a failure
  return isDoneByOthers(next) ? nextToDo(next) : next;
}

/** Go to the next page of a list, or to the previous. Resolves to whether there is one. */
async function turned(steps) {
  const link = byId(steps > 0 ? "next" : "previous");
  if (link) await go(link.getAttribute("href"));
  return Boolean(link);
}

/** Go `steps` on, which is 1 or -1. Resolves to whether there was anywhere to go. */
async function moved(steps) {
  if (onCandidate()) {
    const shown = parameters().get("id");
    const id = await (steps > 0 ? nextToDo(shown) : step(shown, steps));
    const isStillShown = parameters().get("id") === shown; // not after the browser's Back
    if (id !== undefined && isStillShown) await show(id);
    return id !== undefined;
  }
  const ids = listedIds();
  const id = current() === null ? ids[0] : ids[ids.indexOf(current()) + steps];
  if (id === undefined && !(await turned(steps))) return false;
  moveTo(id ?? listedIds().at(steps > 0 ? 0 : -1) ?? null);
  return true;
}

export async function move(steps) {
  if (await moved(steps)) say("");
  else say(steps > 0 ? "This is the last one." : "This is the first one.");
}

export async function turnPage(steps) {
  if (await turned(steps)) moveTo(listedIds()[0] ?? null);
  else say(steps > 0 ? "This is the last page." : "This is the first page.");
}

/** Label the selection, or else the candidate at hand and go on to the next. */
export async function label(name) {
  const selection = onCandidate() ? [] : selectionAtHand();
  const atHand = onCandidate() ? byId("dossier").dataset.id : current();
  const ids = selection.length ? selection : [atHand].filter(Boolean);
  if (!ids.length) {
    say(onCandidate() ? "There is no candidate to label." : "Choose a candidate first, with J.");
    return;
  }
  if (!onCandidate() && !selection.length && !isCurrentInSight()) {
    moveTo(atHand);
    say("This is the current one. Press the key again to label it.");
    return;
  }
  giveLabel(ids, name, selection.length > 0);
  const done = `${name ?? "No label"}: ${named(ids)}`;
  say(done);
  select(selection, false);
  if (selection.length) moveTo(null); // or the next label would go to one that was spared
  if (name && !selection.length && !(await moved(1))) say(`That was the last one. ${done}`);
}

/** Take back the last label, and return to its candidate, so that the next key corrects it. */
export async function undo() {
  const { ids, list, wasSelection } = undoLabel();
  say(ids.length ? `Undone: ${named(ids)}` : "There is nothing to undo.");
  if (!ids.length) return;
  const isListed = () => !onCandidate() && listedIds().includes(ids[0]);
  if (wasSelection) {
    if (linkTo({}) !== list || !isListed()) await go(list, { replace: !onCandidate() });
    select(ids, true);
    return;
  }
  if (!onCandidate() && !isListed()) await go(list, { replace: true });
  if (isListed()) moveTo(ids[0]);
  else await show(ids[0]);
}

export async function open() {
  const id = current() ?? listedIds()[0];
  if (id !== undefined) await show(id);
}

export async function backToList() {
  const cameFrom = history.state?.cameFrom;
  const list = linkTo({ id: null });
  if (cameFrom === undefined || (cameFrom || "?") !== list) return go(list);
  return goBack();
}

export const switchLayout = () => go(linkTo({ view: isGallery() ? null : "gallery" }));

/** Open the best of the unlabelled among those that the other filters match. */
export async function vetUnlabelled() {
  await go(linkTo({ unlabelled: 1, label: null, labelled: null, offset: null }));
  if (listedIds().length) await show(listedIds()[0]);
  else say("All of them have a label.");
}

export function selectCurrent() {
  if (current() === null) moveTo(listedIds()[0] ?? null);
  if (current() !== null) toggleSelected(current());
  say("");
}

export function selectAllOrNone() {
  const isAnyLeft = listedIds().some((id) => !selectedIds().includes(id));
  select(listedIds(), isAnyLeft);
  say("");
}

export function selectNone() {
  select(selectedIds(), false);
  say("");
}
