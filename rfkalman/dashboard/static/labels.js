// Labels: what each candidate has, changing that at once on the page, and undoing it.

import { isSwitchedOn, linkTo, parameters } from "./address.js";
import { about, api } from "./api.js";
import { byId, element } from "./page.js";
import { save } from "./saving.js";
import { kept } from "./unsent.js";

const USER_KEY = "rfkalman user";
const IDS_IN_A_REQUEST = 50;

// For each id: its labels `byUser`, how many changes are `unsaved`, and the last's `savedAt`.
const known = new Map();
// Each change's `user`, by id the label that it had `before`, and the `list` that it was made in.
const changes = [];
let lastChangeAt = -Infinity;

export const currentUser = () => byId("user").value;

export const msSinceLastChange = () => performance.now() - lastChangeAt;

/** As the server stores a name. */
const tidy = (name) => name.trim().replace(/\s+/g, " ").normalize("NFC");

export function setUpLabelling() {
  const input = byId("user");
  for (const [key, { ids, label, user }] of kept()) change(ids, label, user, key);
  byId("who").hidden = !about.labelling;
  if (!about.labelling) return;
  // A name is remembered for as long as the dashboard is started with the same one. Each tab keeps
  // its own, and a new tab starts with the last that was typed.
  const key = `${USER_KEY} ${about.user}`;
  input.value = sessionStorage.getItem(key) ?? localStorage.getItem(key) ?? about.user;
  sessionStorage.setItem(key, input.value);
  input.addEventListener("change", () => {
    input.value = tidy(input.value) || about.user;
    for (const storage of [sessionStorage, localStorage]) storage.setItem(key, input.value);
    repaint();
  });
  input.addEventListener("keydown", (event) => {
    if (event.key === "Escape") input.value = sessionStorage.getItem(key);
    if (["Enter", "Escape"].includes(event.key)) input.blur();
  });
}

/** Take in the labels of `documents`, unless ours have changed since they were asked for. */
export function learn(documents, askedAt) {
  for (const { candId, kalman_labelled_by: entries = [] } of documents) {
    const old = known.get(candId);
    if (old && (old.unsaved || old.savedAt > askedAt)) continue;
    const pairs = entries.map((entry) => entry.match(/^(.*):([^:]*)$/s)?.slice(1) ?? ["", entry]);
    known.set(candId, { byUser: new Map(pairs), unsaved: 0, savedAt: askedAt });
  }
}

/** Ask again for the labels of some candidates, so that a colleague's are shown. */
export async function learnAnew(ids) {
  for (let start = 0; start < ids.length; start += IDS_IN_A_REQUEST) {
    const asked = ids.slice(start, start + IDS_IN_A_REQUEST).map((id) => ["id", id]);
    const askedAt = performance.now();
    learn((await api(`labels?${new URLSearchParams(asked)}`)).candidates, askedAt);
  }
  document.querySelectorAll("[data-labels-of]").forEach(paint);
}

const labelsOf = (id) => known.get(id)?.byUser ?? new Map();

/** Whether the candidate still passes the address's filters on labels. */
export function stillMatches(id) {
  const user = parameters().get("user");
  const given = [...labelsOf(id)].filter(([who]) => !user || who === tidy(user));
  if (isSwitchedOn("unlabelled")) return given.length === 0;
  const wanted = parameters().get("label");
  if (wanted) return given.some(([, label]) => label === wanted);
  return given.length > 0 || !(user || isSwitchedOn("labelled"));
}

export const hasOwnLabel = (id) => labelsOf(id).has(currentUser());

/** Whether someone else's label has taken the candidate out of the list. */
export const isDoneByOthers = (id) => !stillMatches(id) && !hasOwnLabel(id);

function paint(holder) {
  const badges = [...labelsOf(holder.dataset.labelsOf)].map(([user, label]) => {
    const text = about.labelling && user === currentUser() ? label : `${label} (${user})`;
    const verdict = about.labels.find(({ name }) => name === label)?.verdict;
    return element("span", { class: "badge label", "data-verdict": verdict }, text);
  });
  holder.replaceChildren(...badges);
  return holder;
}

/** An element that shows a candidate's labels, and is kept up to date. */
export const labelBadges = (id) => paint(element("span", { "data-labels-of": id }));

function repaint() {
  document.querySelectorAll("[data-labels-of]").forEach(paint);
  dispatchEvent(new Event("labelschange"));
}

function setLabel(state, user, label) {
  if (label) state.byUser.set(user, label);
  else state.byUser.delete(user);
}

/** Change the page now, and the store in the background. What the store refuses is taken back. */
async function change(ids, label, user, key = undefined) {
  for (const id of ids) if (!known.has(id)) learn([{ candId: id }], -Infinity);
  const states = ids.map((id) => known.get(id));
  const before = states.map((state) => state.byUser.get(user));
  for (const state of states) {
    setLabel(state, user, label);
    state.unsaved += 1;
  }
  lastChangeAt = performance.now();
  repaint();
  const refused = await save({ ids, label, user }, key);
  states.forEach((state, place) => {
    if (refused.includes(ids[place])) setLabel(state, user, before[place]);
    state.unsaved -= 1;
    state.savedAt = performance.now();
  });
  if (refused.length) repaint();
}

/** Give the candidates a label in the user's name. null takes that user's label away. */
export function giveLabel(ids, label, wasSelection) {
  const user = currentUser();
  const before = new Map(ids.map((id) => [id, labelsOf(id).get(user) ?? null]));
  changes.push({ user, before, list: linkTo({ id: null }), wasSelection });
  change(ids, label, user);
}

/** Take back the last change, and return the `ids` and the `list` that it was made to. */
export function undoLabel() {
  if (!changes.length) return { ids: [] };
  const { user, before, list, wasSelection } = changes.pop();
  const ids = [...before.keys()];
  for (const label of new Set(before.values())) {
    const own = ids.filter((id) => before.get(id) === label);
    change(own, label, user);
  }
  return { ids, list, wasSelection };
}
