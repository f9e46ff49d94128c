// Building elements. Stored text only ever becomes text nodes.

import { about } from "./api.js";

export const byId = (id) => document.getElementById(id);

const isPresent = (value) => value !== null && value !== undefined && value !== false;

/** A new element. Attributes and children that are null, undefined or false are left out. */
export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (isPresent(value)) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter(isPresent));
  return node;
}

export function figure(title, id) {
  const caption = element("figcaption", {}, title);
  return element("figure", { class: "card" }, caption, element("div", { id }));
}

/** A view's heading, which takes the focus when the view changes, and what goes beside it. */
export function heading(text, ...beside) {
  return element("div", { class: "heading" }, element("h1", { tabindex: -1 }, text), beside);
}

function badge(name, kind, meaning) {
  return element("span", { class: `badge ${kind}`, title: meaning }, name.replaceAll("_", " "));
}

const rescuedBadge = () =>
  badge("rescued", "rescued", "It passes the threshold only with its spectrum counted.");

const statusBadge = (status) => badge(status, "", about.statuses[status]);

function flagBadge(flag) {
  const kind = about.interference.includes(flag) ? "interference" : "";
  return badge(flag, kind, about.flags[flag]);
}

/** What a list or a heading says of a candidate in short. */
export function badgesOf(candidate, rescued) {
  const badges = rescued ? [rescuedBadge()] : [];
  if (candidate.kalman_known_source) {
    const attributes = { class: "badge known", title: about.fields.kalman_known_source.meaning };
    badges.push(element("span", attributes, candidate.kalman_known_source));
  }
  if (candidate.kalman_announced) {
    badges.push(badge("announced", "known", about.fields.kalman_announced.meaning));
  }
  if (candidate.kalman_status !== "ok") badges.push(statusBadge(candidate.kalman_status));
  return [...badges, ...(candidate.kalman_flags ?? []).map(flagBadge)];
}

/** What realfast's portal says of a candidate: each person's tags, and its classifier's verdict. */
export function portalBadges(candidate) {
  const badges = Object.entries(candidate)
    .filter(([name, tags]) => /(^|_)tags$/.test(name) && tags)
    .map(([name, tags]) => badge(String(tags), "portal", `In realfast's portal: ${name}`));
  if (typeof candidate.frbprob !== "number") return badges;
  const probability = `frbprob ${candidate.frbprob.toFixed(2)}`;
  return [...badges, badge(probability, "portal", about.fields.frbprob.meaning)];
}

/** Tell the user, beside the keys, what has just been done. */
export function say(text) {
  byId("said").textContent = text;
}

/** What became of an alert at one receiver. */
export function deliveryLine({ name, state, note }) {
  const kind = ["failed", "given up"].includes(state) ? "interference" : "";
  const badge = element("span", { class: `badge ${kind}` }, state);
  return element("div", {}, badge, ` ${name}${note ? `: ${note}` : ""}`);
}
