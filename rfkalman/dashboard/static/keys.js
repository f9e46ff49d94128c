// The keys, and the bar that shows them as buttons.

import * as actions from "./actions.js";
import { currentView, jumpCount } from "./address.js";
import { about } from "./api.js";
import { switchResolution } from "./candidate.js";
import { byId, element, say } from "./page.js";
import { REACTION_MS, seenFrom } from "./seen.js";

const BOTH = ["ranking", "candidate"];
const LIST = ["ranking"];
const ONE = ["candidate"];
const KEY_NAMES = { Escape: "Esc", ArrowLeft: "←", ArrowRight: "→" };

let commands = [];
let pendingCount = 0;
let lastLabelAt = -Infinity;
let lastCommand = Promise.resolve();

function countPending(change) {
  pendingCount += change;
  byId("content").setAttribute("aria-busy", pendingCount > 0);
}

/** The first of a command's `keys` is shown. Only one that `repeats` may be held down.
 * One that `labels` acts only on what has been seen. */
function allCommands() {
  const moving = [
    { title: "Previous", keys: ["k", "ArrowLeft"], repeats: true, act: () => actions.move(-1) },
    { title: "Next", keys: ["j", "ArrowRight"], repeats: true, act: () => actions.move(1) },
  ];
  const labelling = [
    ...about.labels.map(({ name, key, meaning, verdict }, place) => ({
      title: name,
      keys: [key, String(place + 1)],
      meaning,
      verdict: verdict ?? "none",
      labels: true,
      act: () => actions.label(name),
    })),
    { title: "No label", keys: ["0"], labels: true, act: () => actions.label(null) },
    { title: "Undo", keys: ["u", "z"], act: actions.undo },
    { title: "Select", keys: ["x"], views: LIST, minor: true, act: actions.selectCurrent },
    { title: "All", keys: ["*"], views: LIST, act: actions.selectAllOrNone },
    { keys: ["Escape"], views: LIST, act: actions.selectNone },
    { title: "Vet", keys: ["v"], views: LIST, minor: true, act: actions.vetUnlabelled },
  ];
  const viewing = [
    { title: "Next page", keys: ["."], views: LIST, minor: true, act: () => actions.turnPage(1) },
    { keys: [","], views: LIST, act: () => actions.turnPage(-1) },
    { title: "Open", keys: ["Enter", "o"], views: LIST, minor: true, act: actions.open },
    { title: "Layout", keys: ["g"], views: LIST, minor: true, act: actions.switchLayout },
    { title: "Full resolution", keys: ["f"], views: ONE, minor: true, act: switchResolution },
    { title: "List", keys: ["Escape"], views: ONE, minor: true, act: actions.backToList },
  ];
  const all = [...moving, ...(about.labelling ? labelling : []), ...viewing];
  return all.map((command) => ({ views: BOTH, ...command }));
}

/**
 * One at a time, so that each key meets the page that the one before it has left.
 * Those still waiting at the browser's Back are dropped, as they would meet another candidate.
 */
export function inTurn(act) {
  const jumpsBefore = jumpCount();
  countPending(1);
  lastCommand = lastCommand
    .then(() => (jumpCount() === jumpsBefore ? act() : say("The last keys were not used.")))
    .catch((error) => say(error.message))
    .then(() => countPending(-1));
  return lastCommand;
}

/** Why a label that was asked for `at` that time is not for what the user saw, if it is not. */
function whyUnseen(at) {
  if (pendingCount || (currentView() === "candidate" && at < seenFrom())) {
    return "Waiting for the next candidate, so the last keys were not used.";
  }
  if (at - lastLabelAt < REACTION_MS) return "That was taken for a double tap, and not used.";
  lastLabelAt = at;
  return null;
}

/** Act on an `event` in turn, unless it asks for a label, which must not wait for its candidate.
 * The event's own time counts, as drawing can keep the page from hearing of it for a while. */
function run(command, event, act = command.act) {
  const refusal = command.labels && whyUnseen(event.timeStamp);
  if (refusal) say(refusal);
  else inTurn(act);
}

const commandFor = (key) =>
  commands.find(({ keys, views }) => keys.includes(key) && views.includes(currentView()));

function isMeantForAControl({ target, key }) {
  if (target.matches("select, textarea, input:not([type=checkbox])")) return true;
  return key === "Enter" && target.matches("a:not(.open), button, summary");
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || isMeantForAControl(event)) return;
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  const command = commands.find(({ keys }) => keys.includes(key));
  if (!command || currentView() === "health") return;
  event.preventDefault();
  if (event.repeat && (!command.repeats || pendingCount)) return;
  run(command, event, () => commandFor(key)?.act());
}

function button(command) {
  const { title, keys, meaning, verdict, minor } = command;
  const names = keys.map((key) => KEY_NAMES[key] ?? (key.length > 1 ? key : key.toUpperCase()));
  const attributes = {
    type: "button",
    class: minor ? "minor" : null,
    title: `${meaning ?? ""} Keys: ${names.join(" or ")}`.trim(),
    "data-verdict": verdict,
  };
  const node = element("button", attributes, element("kbd", {}, names[0]), title);
  node.addEventListener("mousedown", (event) => event.preventDefault()); // the focus stays put
  node.addEventListener("click", (event) => run(command, event));
  return node;
}

export function showKeys(view) {
  const shown = commands.filter(({ title, views }) => title && views.includes(view));
  const advice = "Read-only. To label, start with --allow-labels.";
  const hint = element("span", {}, advice);
  byId("keys").replaceChildren(...shown.map(button), ...(about.labelling ? [] : [hint]));
  byId("keys").hidden = shown.length === 0;
}

export function setUpKeys() {
  commands = allCommands();
  addEventListener("keydown", onKey);
  byId("vet").hidden = !about.labelling;
  byId("vet").addEventListener("click", () => inTurn(actions.vetUnlabelled));
}
