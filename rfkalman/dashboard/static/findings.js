// What a candidate's page says in words.

import { linkTo } from "./address.js";
import { about } from "./api.js";
import {
  MISSING,
  MS_PER_SECOND,
  meaningOf,
  shownLabel,
  shownValue,
  shownWithError,
  storedLabel,
} from "./fields.js";
import { labelBadges, learn } from "./labels.js";
import { badgesOf, byId, deliveryLine, element } from "./page.js";

const FACTS = ["kalman_snr", "snr1", "kalman_gain", "canddm", "canddt"];
const OPTIONAL_FACTS = ["kalman_snr_phased", "frbprob", "candmjd", "source"];
const KNOWN_FACTS = ["kalman_known_source", "kalman_galactic_dm", "kalman_announced"];
const FITTED_FACTS = ["kalman_dm", "kalman_width", "kalman_fluence", "kalman_peak_flux"];
const MARKS = { passed: "✓", failed: "✗", warning: "!", untested: "–" };
// Each unit, and how many seconds it has.
const TIME_UNITS = [
  ["days", 86400],
  ["h", 3600],
  ["min", 60],
  ["s", 1],
];

function fact(label, value, meaning = null) {
  return element("div", { title: meaning }, element("dt", {}, label), element("dd", {}, value));
}

function bandFact(candidate) {
  const label = `Band (${about.fields.kalman_band_low_mhz.symbol})`;
  if (!candidate.kalman_band_low_mhz) return fact(label, MISSING);
  const low = shownValue(candidate, "kalman_band_low_mhz");
  const high = shownValue(candidate, "kalman_band_high_mhz");
  return fact(label, `${low}–${high}`, "The run of channels in which it has its highest S/N.");
}

function fittedFact(candidate, name) {
  return fact(shownLabel(name), shownWithError(candidate, name), meaningOf(name));
}

function arrivalFact(candidate) {
  const errorMs = Number((MS_PER_SECOND * candidate.kalman_time_error).toPrecision(2));
  const value = `${shownValue(candidate, "kalman_mjd")} ± ${errorMs} ms`;
  return fact(shownLabel("kalman_mjd"), value, meaningOf("kalman_mjd"));
}

function facts(candidate) {
  const entry = (name) => fact(shownLabel(name), shownValue(candidate, name), meaningOf(name));
  const optional = [...OPTIONAL_FACTS, ...KNOWN_FACTS].filter((name) => name in candidate);
  const measured = FITTED_FACTS.filter((name) => name in candidate);
  const fitted = measured.map((name) => fittedFact(candidate, name));
  if ("kalman_mjd" in candidate) fitted.push(arrivalFact(candidate));
  return [...FACTS.map(entry), bandFact(candidate), ...fitted, ...optional.map(entry)];
}

const lines = (items) => element("ul", { class: "lines" }, items);

const line = (...parts) => element("li", {}, ...parts);

function checkLine({ title, outcome, text }) {
  const attributes = { class: "mark", role: "img", "aria-label": outcome };
  const mark = element("span", attributes, MARKS[outcome]);
  const words = element("span", {}, element("strong", {}, `${title}. `), text);
  return element("li", { class: `check ${outcome}` }, mark, words);
}

function checks(answer) {
  const remarks = [...answer.remarks];
  if (answer.rescued) {
    remarks.push(`It passes S/N ${answer.threshold} only with its spectrum counted.`);
  }
  const items = [...answer.checks.map(checkLine), ...remarks.map((remark) => line(remark))];
  return [element("h2", {}, "Interference tests"), lines(items)];
}

function delayInWords(laterS) {
  if (laterS === null) return "at an unknown time";
  const size = Math.abs(laterS);
  const [unit, seconds] = TIME_UNITS.find(([, length]) => size >= 2 * length) ?? TIME_UNITS.at(-1);
  return `${Math.round(size / seconds)} ${unit} ${laterS > 0 ? "later" : "earlier"}`;
}

function repeatLine({ document: other, later_s: laterS, separation_arcsec: separation }) {
  learn([other], -Infinity);
  const id = other.candId;
  const link = element("a", { href: linkTo({ id }), title: id }, delayInWords(laterS));
  let text = `: S/N ${shownValue(other, "kalman_snr")}, DM ${shownValue(other, "canddm")}`;
  if (separation) text += `, ${separation.toFixed(1)}″ away`;
  return line(link, `${text} `, labelBadges(id), badgesOf(other, false));
}

function repeats({ summary, count, best }) {
  const items = [line(count ? element("strong", {}, summary) : summary), ...best.map(repeatLine)];
  if (count > best.length) items.push(line(`These are the best ${best.length}.`));
  return [element("h2", {}, "Repeats"), lines(items)];
}

function others({ tags, plot_url: url }) {
  const items = Object.entries(tags).map(([who, text]) =>
    line(who === "tags" ? `Agreed tags: ${text}` : `Tagged by ${who}: ${text}`),
  );
  if (url) {
    const link = { href: url, target: "_blank", rel: "noopener noreferrer" };
    items.push(line(element("a", link, "Its own plot"), ", which is also below."));
  }
  return items.length ? [element("h2", {}, "In realfast's portal"), lines(items)] : [];
}

function announced(announcement) {
  if (!announcement) return [];
  const deliveries = announcement.deliveries.map((delivery) => line(deliveryLine(delivery)));
  const items = [line(announcement.title), ...deliveries];
  return [element("h2", {}, "Announced"), lines(items)];
}

function hostPlot(url) {
  if (!url) return [];
  const image = element("img", { loading: "lazy", src: url, alt: "realfast's plot of it" });
  const failed = element("p", { class: "empty" }, `It could not be loaded from ${url}`);
  image.addEventListener("error", () => image.replaceWith(failed));
  return [element("figcaption", {}, "realfast's own plot"), image];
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

export function writeFindings(answer) {
  const parts = {
    facts: facts(answer.document),
    checks: checks(answer),
    repeats: repeats(answer.repeats),
    others: others(answer),
    announced: announced(answer.announcement),
    "sky-lines": answer.sky.lines.map((text) => line(text)),
    "host-plot": hostPlot(answer.plot_url),
    stored: Object.entries(answer.document).map(storedRow),
  };
  for (const [id, children] of Object.entries(parts)) {
    byId(id).replaceChildren(...children);
    byId(id).hidden = children.length === 0;
  }
}
