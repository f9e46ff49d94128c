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

export const rescuedBadge = () => badge("rescued", "rescued", null);

export const statusBadge = (status) => badge(status, "", about.statuses[status]);

export function flagBadge(flag) {
  const kind = about.interference.includes(flag) ? "interference" : "";
  return badge(flag, kind, about.flags[flag]);
}
