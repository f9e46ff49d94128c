// People's labels beside our flags, for the health page.

import { about } from "./api.js";
import { counted } from "./fields.js";
import { element } from "./page.js";

const CAVEAT =
  "These rates hold for the whole sky only if the labelled candidates were not picked by eye. " +
  "To measure false rescues, label all that are rescued.";

const namesOf = (verdict) =>
  new Intl.ListFormat("en-GB", { type: "disjunction" }).format(
    about.labels.filter((label) => label.verdict === verdict).map(({ name }) => name),
  );

function share(part, whole) {
  if (!whole) return "Not known yet";
  return `${counted(part)} of ${counted(whole)} (${((100 * part) / whole).toFixed(1)}%)`;
}

function rates({ real, false: unreal, disputed }, rescued) {
  const judged = unreal.rescued + real.rescued;
  const entries = [
    [
      "Rescues judged",
      share(judged, rescued),
      "Those rescued that are labelled as real or as false.",
    ],
    ["False rescues", share(unreal.rescued, judged), `Those of them labelled ${namesOf("false")}.`],
    [
      "Bursts flagged",
      share(real.interference, real.count),
      `Those labelled ${namesOf("real")} that are flagged as interference.`,
    ],
  ];
  if (disputed.count) {
    const meaning = "Those labelled both as real and as false, which are left out.";
    entries.push(["Disputed", counted(disputed.count), meaning]);
  }
  const rows = entries.map(([name, value, meaning]) =>
    element(
      "tr",
      {},
      element("th", { scope: "row" }, name),
      element("td", {}, element("strong", {}, value), element("div", {}, meaning)),
    ),
  );
  return element("table", { id: "rates" }, rows);
}

function countCell(count, filters) {
  const link = element("a", { href: `?${new URLSearchParams(filters)}` }, counted(count));
  return element("td", { class: "number" }, count && filters ? link : counted(count));
}

function matrix(byLabel) {
  const seen = Object.values(byLabel).flatMap((group) => Object.keys(group.flags));
  const flags = Object.keys(about.flags).filter((flag) => seen.includes(flag));
  const titles = ["Candidates", "Rescued", "Flagged as interference", ...flags];
  const headings = titles.map((title) => element("th", { scope: "col", class: "number" }, title));
  const rows = about.labels.map(({ name: label }) => {
    const group = byLabel[label];
    return element(
      "tr",
      {},
      element("th", { scope: "row" }, label),
      countCell(group.count, { label }),
      countCell(group.rescued, { label, rescued: 1 }),
      countCell(group.interference),
      flags.map((flag) => countCell(group.flags[flag] ?? 0, { label, flag })),
    );
  });
  const head = element("tr", {}, element("th", { scope: "col" }, "Label"), headings);
  return element("div", { class: "scroll" }, element("table", { id: "matrix" }, head, rows));
}

export function agreementSection({ labels, rescued }) {
  const title = element("h2", {}, "Labels against flags");
  const section = element("section", { class: "card tally" }, title);
  if (Object.values(labels.by_label).some((group) => group.count)) {
    const caveat = element("p", { class: "note" }, CAVEAT);
    section.append(rates(labels.by_verdict, rescued), matrix(labels.by_label), caveat);
  } else {
    section.append(element("p", { class: "empty" }, "No candidate has a label yet."));
  }
  return section;
}
