// The three plots over all matches.

import { go, linkTo } from "./address.js";
import { about } from "./api.js";
import { counted, storedLabel, utc } from "./fields.js";
import { byId } from "./page.js";
import { BLUE, GREY, ORANGE, RED, axis, draw, transposed } from "./plots.js";

const MARKERS = {
  Other: { color: BLUE, size: 6, opacity: 0.7 },
  Rescued: { color: ORANGE, size: 9, symbol: "diamond", line: { color: "#7a5400", width: 1 } },
  Interference: { color: RED, size: 8, symbol: "x" },
};
// Beyond this S/N the axes are logarithmic, like the bins in histograms.py.
const BRIGHT_SNR = 60;

function kindOf(point) {
  if (point.interference) return "Interference";
  return point.rescued ? "Rescued" : "Other";
}

// Plotly reads its labels as markup.
const escaped = (text) => text.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);

/** A trace for each kind of point. `x` and `y` give a point's place, or null if it has none. */
function markerTraces(points, x, y) {
  const placed = points.filter((point) => x(point) !== null && y(point) !== null);
  return Object.entries(MARKERS).map(([kind, marker]) => {
    const own = placed.filter((point) => kindOf(point) === kind);
    return {
      name: kind,
      marker,
      mode: "markers",
      x: own.map(x),
      y: own.map(y),
      customdata: own.map((point) => point.candId),
      text: own.map((point) => escaped(point.candId)),
      hovertemplate: "%{text}<br>%{x}, %{y:.2f}<extra></extra>",
    };
  });
}

function densityTrace(histogram, toX = (edge) => edge) {
  const [xEdges, yEdges] = histogram.edges;
  const shade = (count) => (count ? Math.log10(count) : null);
  return {
    type: "heatmap",
    x: xEdges.map(toX),
    y: yEdges,
    z: transposed(histogram.counts).map((row) => row.map(shade)),
    colorscale: [
      [0, "#dfe4ea"],
      [1, "#4b5563"],
    ],
    showscale: false,
    hoverinfo: "skip",
  };
}

function openOnClick(plot) {
  plot.removeAllListeners("plotly_click");
  plot.on("plotly_click", (event) => {
    const id = event.points[0].customdata;
    if (id) go(linkTo({ id }));
  });
}

/** An axis's range, with a margin that keeps the outermost markers whole. */
function paddedRange(edges) {
  const margin = 0.05 * (edges.at(-1) - edges[0]) + 0.1;
  return { low: edges[0] - margin, high: edges.at(-1) + margin };
}

/** The part of a field's axis where rescued candidates lie, by the server's rule. */
function rescuedRange(field, range, threshold) {
  if (about.rescue_rule[field] === "<") return { low: range.low, high: threshold };
  return { low: threshold, high: range.high };
}

function rescuedRegion(xRange, yRange, threshold) {
  const x = rescuedRange("snr1", xRange, threshold);
  const y = rescuedRange("kalman_snr", yRange, threshold);
  return {
    x: [x.low, x.high, x.high, x.low],
    y: [y.low, y.low, y.high, y.high],
    visible: x.low < x.high && y.low < y.high,
    mode: "none",
    fill: "toself",
    fillcolor: "rgba(230,159,0,.16)",
    hoverinfo: "skip",
    showlegend: false,
  };
}

function noGainLine({ low, high }) {
  return {
    x: [low, high],
    y: [low, high],
    name: "No gain",
    mode: "lines",
    line: { color: GREY, width: 1, dash: "dot" },
    hoverinfo: "skip",
    showlegend: false,
  };
}

function drawSnr({ snr: histogram, points, threshold }, withDensity) {
  const unscored = { low: 0, high: 2 * threshold };
  const [x, y] = histogram ? histogram.edges.map(paddedRange) : [unscored, unscored];
  const logarithmic = x.low > 0 && y.low > 0 && y.high > BRIGHT_SNR;
  function snrAxis(field, { low, high }) {
    const title = storedLabel(field, "σ");
    if (logarithmic) return axis(title, { type: "log", range: [low, high].map(Math.log10) });
    return axis(title, { type: "linear", range: [low, high] });
  }

  const traces = withDensity && histogram ? [densityTrace(histogram)] : [];
  traces.push(rescuedRegion(x, y, threshold), noGainLine(x));
  traces.push(...markerTraces(points, (point) => point.snr1, (point) => point.kalman_snr));
  const description = "Kalman against image S/N, with the rescued region shaded";
  const plot = draw("plot-snr", description, traces, {
    xaxis: snrAxis("snr1", x),
    yaxis: snrAxis("kalman_snr", y),
  });
  openOnClick(plot);
}

function drawGain({ gain: histogram }) {
  const edges = histogram?.edges[0] ?? [];
  const upperEdges = edges.slice(1);
  const bars = {
    type: "bar",
    x: upperEdges.map((upper, bin) => (upper + edges[bin]) / 2),
    y: histogram?.counts ?? [],
    width: upperEdges.map((upper, bin) => upper - edges[bin]),
    marker: { color: BLUE },
    hovertemplate: "%{y} near %{x:.2f}<extra></extra>",
  };
  draw("plot-gain", "Histogram of gain", [bars], {
    xaxis: axis("Kalman S/N ÷ image S/N"),
    yaxis: axis("Candidates", { type: "log", dtick: 1 }),
  });
}

function drawDmAgainstTime({ dm_time: histogram, points }, withDensity) {
  const traces = withDensity && histogram ? [densityTrace(histogram, utc)] : [];
  traces.push(...markerTraces(points, (point) => utc(point.candmjd), (point) => point.canddm));
  const title = histogram ? storedLabel("candmjd", "UTC") : "No match has both a time and a DM";
  const plot = draw("plot-dm", "DM against time", traces, {
    xaxis: axis(title, { type: "date" }),
    yaxis: axis(storedLabel("canddm")),
  });
  openOnClick(plot);
}

function note(points, withDensity) {
  let text =
    "Rescued candidates (shaded) are under the threshold in image S/N and over it in Kalman " +
    "S/N. Click a point to open it.";
  if (withDensity) {
    const best = counted(points.length);
    text += ` Grey shows the density of all matches; points are the best ${best}.`;
  }
  return text;
}

export function drawOverview(answer) {
  const { count, rescued, threshold, points } = answer;
  const withDensity = points.length < count;
  const matches = `${counted(count)} ${count === 1 ? "candidate" : "candidates"}`;
  byId("summary").textContent = `${matches}, ${counted(rescued)} rescued at S/N ${threshold}`;
  byId("overview").hidden = count === 0;
  byId("overview-note").textContent = count === 0 ? "" : note(points, withDensity);
  if (count === 0) return;
  drawSnr(answer, withDensity);
  drawGain(answer);
  drawDmAgainstTime(answer, withDensity);
}
