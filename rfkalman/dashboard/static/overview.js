// The three plots over all matches.

import { byId, counted, go, isRescued, linkTo, utc } from "./page.js";
import { BLUE, GREY, ORANGE, RED, axis, draw, middles } from "./plots.js";

const KINDS = [
  ["Other", { color: BLUE, size: 6, opacity: 0.7 }],
  ["Rescued", { color: ORANGE, size: 9, symbol: "diamond", line: { color: "#7a5400", width: 1 } }],
  ["Interference", { color: RED, size: 8, symbol: "x" }],
];

// Plotly reads its labels as markup.
const escaped = (text) => text.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);

function markers({ points, threshold }, x, y) {
  const kindOf = (point) => (point.interference ? 2 : +isRescued(point, threshold));
  return KINDS.map(([name, marker], kind) => {
    const own = points.filter((point) => kindOf(point) === kind && x(point) !== null && y(point) !== null);
    return {
      name, marker, mode: "markers", x: own.map(x), y: own.map(y), customdata: own.map((point) => point.candId),
      text: own.map((point) => escaped(point.candId)), hovertemplate: "%{text}<br>%{x}, %{y:.2f}<extra></extra>",
    };
  });
}

function density(grid, toX = (edge) => edge) {
  const columns = grid.counts[0].map((_, j) => grid.counts.map((counts) => counts[j]));
  return {
    type: "heatmap", x: grid.edges[0].map(toX), y: grid.edges[1], showscale: false, hoverinfo: "skip",
    z: columns.map((counts) => counts.map((count) => (count ? Math.log10(count) : null))),
    colorscale: [[0, "#dfe4ea"], [1, "#4b5563"]],
  };
}

function openOnClick(node) {
  node.removeAllListeners("plotly_click");
  node.on("plotly_click", ({ points }) => points[0].customdata && go(linkTo({ id: points[0].customdata })));
}

function padded(edges) {
  const margin = 0.05 * (edges.at(-1) - edges[0]) + 0.1;
  return [edges[0] - margin, edges.at(-1) + margin];
}

function drawSnr(answer, partial) {
  const { snr, threshold } = answer;
  const [x, y] = snr ? snr.edges.map(padded) : [[0, 2 * threshold], [0, 2 * threshold]];
  const wide = x[0] > 0 && y[0] > 0 && y[1] > 60;
  const scale = (range) => (wide ? { type: "log", range: range.map(Math.log10) } : { type: "linear", range });
  const region = {
    x: [x[0], threshold, threshold, x[0]], y: [threshold, threshold, y[1], y[1]], mode: "none", fill: "toself",
    fillcolor: "rgba(230,159,0,.16)", hoverinfo: "skip", showlegend: false, visible: x[0] < threshold && threshold < y[1],
  };
  const equal = { x, y: x, mode: "lines", line: { color: GREY, width: 1, dash: "dot" }, name: "No gain", hoverinfo: "skip", showlegend: false };
  openOnClick(draw(
    "plot-snr", "Kalman against image S/N, with the rescued region shaded",
    [...(partial && snr ? [density(snr)] : []), region, equal, ...markers(answer, (p) => p.snr1, (p) => p.kalman_snr)],
    { xaxis: axis("Image S/N (σ)", scale(x)), yaxis: axis("Kalman S/N (σ)", scale(y)) },
  ));
}

function drawGain({ gain }) {
  const edges = gain?.edges[0] ?? [];
  draw("plot-gain", "Histogram of gain", [{
    type: "bar", x: middles(edges), y: gain?.counts ?? [], width: edges.slice(1).map((edge, i) => edge - edges[i]),
    marker: { color: BLUE }, hovertemplate: "%{y} near %{x:.2f}<extra></extra>",
  }], { xaxis: axis("Kalman S/N ÷ image S/N"), yaxis: axis("Candidates", { type: "log", dtick: 1 }) });
}

export function drawOverview(answer) {
  const { count, rescued, threshold, points, dm_time: grid } = answer;
  const partial = points.length < count;
  byId("summary").textContent = `${counted(count)} candidate${count === 1 ? "" : "s"}, ${counted(rescued)} rescued at S/N ${threshold}`;
  byId("overview").hidden = !count;
  byId("overview-note").textContent = !count ? "" : "Rescued candidates (shaded) are under the threshold in image S/N and over it in Kalman S/N. Click a point to open it."
    + (partial ? ` Grey shows the density of all matches; points are the best ${counted(points.length)}.` : "");
  if (!count) return;
  drawSnr(answer, partial);
  drawGain(answer);
  openOnClick(draw(
    "plot-dm", "DM against time",
    [...(partial && grid ? [density(grid, utc)] : []), ...markers(answer, (p) => utc(p.candmjd), (p) => p.canddm)],
    { xaxis: axis(grid ? "Time (UTC)" : "No match has both a time and a DM", { type: "date" }), yaxis: axis("DM (pc cm⁻³)") },
  ));
}
