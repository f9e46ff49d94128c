// Is the scoring itself in good order?

import { api, byId, counted, element, figure } from "./page.js";
import { BLUE, ORANGE, axis, draw } from "./plots.js";

let shown;

function tally(title, rows, none) {
  const cells = rows.map(([name, count, meaning]) => element(
    "tr", {}, element("th", { scope: "row" }, name), element("td", { class: "number lead" }, counted(count)), element("td", {}, meaning),
  ));
  return element("section", { class: "card tally" }, element("h2", {}, title), cells.length ? element("table", {}, cells) : element("p", { class: "empty" }, none));
}

const linked = (parameter, counts) => Object.entries(counts).map(([name, { count, meaning }]) => [
  element("a", { href: `?${new URLSearchParams({ [parameter]: name })}` }, name), count, meaning,
]);

function upkeep({ stale, outbox }) {
  return [
    [element("a", { href: "?stale=1" }, "Stale"), stale, "Scored by another method version or other settings. rfkalman reprocess --stale renews them."],
    ["Waiting", outbox.waiting, `In this machine's outbox${outbox.waiting ? `, for up to ${Math.round(outbox.oldest_s)} s. rfkalman sync delivers them` : ""}.`],
    ...Object.entries(outbox.parked).map(([reason, count]) => ["Set aside", count, `Because ${reason}.`]),
  ];
}

function drawLogp({ upper_edges: edges, counts, noise }) {
  const x = edges.map((edge, i) => (i ? `${edge - 1} to ${edge}` : `below ${edge}`));
  draw("plot-logp", "The distribution of kalman_logp beside what noise would give", [
    { type: "bar", x, y: counts, marker: { color: BLUE }, name: "Stored candidates" },
    { x, y: noise, mode: "lines+markers", line: { color: ORANGE }, name: "If all were noise" },
  ], {
    height: 340, xaxis: axis("kalman_logp (ln p of structure)", { type: "category" }),
    yaxis: axis("Candidates", { type: "log", dtick: 1, range: [-0.5, Math.log10(Math.max(...counts, ...noise, 1)) + 0.3] }),
  });
}

export async function showHealth() {
  const answer = await api("health"), view = byId("health-view");
  if (shown === JSON.stringify(answer)) return;
  shown = JSON.stringify(answer);
  view.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
  const chart = figure("Structure against what noise would give", "plot-logp");
  chart.append(element("p", { class: "note" }, "Noise and flat bursts follow the line. Bars far to its left are bursts with structure, or interference. An excess all along it means that the noise is not what the method assumes."));
  view.replaceChildren(
    element("div", { class: "heading" }, element("h1", { tabindex: -1 }, `Health of ${counted(answer.count)} candidates`)),
    element(
      "div", { class: "plots" },
      tally("By status", linked("status", answer.statuses), "Nothing is stored yet."),
      tally("By flag", linked("flag", answer.flags), "No candidate is flagged."),
      tally("Upkeep", upkeep(answer)),
    ),
    chart,
  );
  drawLogp(answer.logp);
}
