// One candidate.

import { linkTo, parameters } from "./address.js";
import { about, api } from "./api.js";
import { MISSING, meaningOf, shownLabel, shownValue, storedLabel, utc } from "./fields.js";
import { byId, element, flagBadge, heading, rescuedBadge, statusBadge } from "./page.js";
import { releasePlots } from "./plots.js";
import { appendPortrait } from "./portrait.js";

const FACTS = [
  "kalman_snr",
  "snr1",
  "kalman_gain",
  "kalman_logp",
  "kalman_snr_pk",
  "canddm",
  "canddt",
];
const REFINED_FACTS = ["kalman_snr_phased", "kalman_ra", "kalman_dec", "kalman_position_error"];

function fact(label, value, meaning = null) {
  return element("div", { title: meaning }, element("dt", {}, label), element("dd", {}, value));
}

function bandFact(candidate) {
  const label = `Band (${about.fields.kalman_band_low_mhz.symbol})`;
  if (!candidate.kalman_band_low_mhz) return fact(label, MISSING);
  const low = shownValue(candidate, "kalman_band_low_mhz");
  const high = shownValue(candidate, "kalman_band_high_mhz");
  return fact(label, `${low}–${high}`);
}

function facts(candidate) {
  const entry = (name) => fact(shownLabel(name), shownValue(candidate, name), meaningOf(name));
  const refined = REFINED_FACTS.filter((name) => name in candidate);
  const entries = [...FACTS.map(entry), bandFact(candidate), ...refined.map(entry)];
  return element("dl", { class: "card facts" }, entries);
}

function remarks(answer) {
  const candidate = answer.document;
  const list = element("ul", { class: "card remarks" });
  const add = (...parts) => list.append(element("li", {}, parts));

  const time = utc(candidate.candmjd);
  add(`Source: ${candidate.source ?? "unknown"}`, time ? ` · ${time} UTC` : null);
  if (answer.rescued) {
    add(rescuedBadge(), `It passes S/N ${answer.threshold} only with its spectrum counted.`);
  }
  if (candidate.kalman_status !== "ok") {
    add(statusBadge(candidate.kalman_status), `${answer.status} ${candidate.kalman_error ?? ""}`);
  }
  for (const [flag, meaning] of Object.entries(answer.flags)) add(flagBadge(flag), meaning);
  if (candidate.kalman_dispersion === "shown") add("It shows the sweep of its DM.");
  if (candidate.kalman_reason) add(candidate.kalman_reason);
  for (const [who, tags] of Object.entries(answer.tags)) {
    add(who === "tags" ? `Tags: ${tags}` : `Tagged by ${who}: ${tags}`);
  }
  if (answer.plot_url) {
    const link = { href: answer.plot_url, target: "_blank", rel: "noopener noreferrer" };
    add(element("a", link, "The host's own plot"));
  }
  return list;
}

/** A field exactly as it is stored. The host may add fields that the table does not describe. */
function storedRow([name, value]) {
  const known = Object.hasOwn(about.fields, name);
  return element(
    "tr",
    {},
    element("th", { scope: "row" }, name),
    element("td", {}, typeof value === "string" ? value : JSON.stringify(value)),
    element("td", { class: "meaning" }, known ? `${storedLabel(name)}: ${meaningOf(name)}` : ""),
  );
}

function storedFields(candidate) {
  const table = element("table", {}, Object.entries(candidate).map(storedRow));
  return element("details", { class: "card" }, element("summary", {}, "All stored fields"), table);
}

export async function showCandidate() {
  const id = parameters().get("id");
  const view = byId("candidate-view");
  const back = { class: "button", href: linkTo({ id: null }) };
  releasePlots(view);
  view.replaceChildren(heading(id, element("a", back, "← Back to the ranking")));

  const threshold = parameters().get("threshold") ?? "";
  const answer = await api(`candidate?${new URLSearchParams({ id, threshold })}`);
  // While it waited, the reader may have moved on, or another call may have filled the view.
  if (id !== parameters().get("id") || view.children.length > 1) return;

  view.append(facts(answer.document), remarks(answer));
  if (answer.portrait) appendPortrait(view, answer.portrait);
  else view.append(element("p", { class: "card empty" }, answer.no_portrait));
  view.append(storedFields(answer.document));
}
