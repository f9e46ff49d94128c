// The three plots over all matches.

import { ORDER_PARAMETERS, apiParameters, currentView, go, isGallery, linkTo } from "./address.js";
import { about } from "./api.js";
import { counted, storedLabel, utc } from "./fields.js";
import { byId } from "./page.js";
import { BLUE, GREY, ORANGE, RED, axis, draw, isNarrow, transposed } from "./plots.js";

// Of markers that overlap, Plotly picks the smallest, and of equals the one drawn last. So these
// are all of one size, and a click opens the one on top.
const MARKERS = {
  Other: { color: BLUE, size: 7, opacity: 0.6 },
  Interference: { color: RED, size: 7, symbol: "x" },
  Rescued: { color: ORANGE, size: 7, symbol: "diamond", line: { color: "#7a5400", width: 1.5 } },
};
const MARGIN_BINS = 2; // which keeps the outermost markers whole

let lastAnswer;
let isLeftByAPlot = false;
// The plots that the user has zoomed into, each with the filters that it was drawn for.
const zoomed = new Map();

const filters = () => String(apiParameters(ORDER_PARAMETERS));

/** Whether the candidate that is open, or was last, was reached by a click on a plot. */
export const wasLeftByAPlot = () => isLeftByAPlot;

function kindOf(point) {
  if (point.interference) return "Interference";
  return point.rescued ? "Rescued" : "Other";
}

// Plotly reads its labels as markup.
const escaped = (text) => text.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);

/** A trace for each kind of point. `x` and `y` give its place or null, and `hover` its values. */
function markerTraces(points, x, y, hover) {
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
      text: own.map((point) => `${escaped(point.candId)}<br>${hover(point)}`),
      hovertemplate: "%{text}<extra></extra>",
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

function onClick(plot, act) {
  for (const name of ["plotly_click", "plotly_relayout"]) plot.removeAllListeners(name);
  plot.on("plotly_click", (event) => event.points[0].customdata && act(event.points[0].customdata));
  plot.on("plotly_relayout", (changes) => {
    const isZoom = Object.keys(changes).some((key) => key.endsWith("range[0]"));
    if (isZoom) zoomed.set(plot.id, filters());
    noteZoom();
  });
  plot.removeAllListeners("plotly_doubleclick");
  plot.on("plotly_doubleclick", () => {
    setTimeout(() => {
      zoomed.delete(plot.id);
      drawOverview(lastAnswer);
    });
  });
}

function open(id) {
  isLeftByAPlot = true;
  go(linkTo({ id }));
}

async function listGains([low, high]) {
  const from = location.search;
  await go(linkTo({ min_gain: low.toPrecision(6), max_gain: high.toPrecision(6), offset: null }));
  byId("list").scrollIntoView();
  const backToThePlots = () => location.search === from && byId("overview").scrollIntoView();
  addEventListener("shown", backToThePlots, { once: true });
}

function noteZoom() {
  byId("zoom-note").hidden = ![...zoomed.values()].includes(filters());
}

/** An axis on which the server's bins all have one size: linear near the threshold, then not. */
function snrScale(edges, ticks) {
  const last = edges.length - 2;
  function placeOf(value) {
    const above = edges.findIndex((edge) => edge > value);
    const bin = above < 0 ? last : Math.max(above - 1, 0);
    return bin + (value - edges[bin]) / (edges[bin + 1] - edges[bin]);
  }
  const low = -MARGIN_BINS;
  const high = last + 1 + MARGIN_BINS;
  const look = { range: [low, high], tickvals: ticks.map(placeOf), ticktext: ticks.map(String) };
  return { edges, low, high, placeOf, look };
}

/** The part of a field's axis where rescued candidates lie, by the server's rule. */
function rescuedRange(field, scale, threshold) {
  const place = Math.min(Math.max(scale.placeOf(threshold), scale.low), scale.high);
  if (about.rescue_rule[field] === "<") return { low: scale.low, high: place };
  return { low: place, high: scale.high };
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

function noGainLine(x, y) {
  return {
    x: x.edges.map(x.placeOf),
    y: x.edges.map(y.placeOf),
    name: "No gain",
    mode: "lines",
    line: { color: GREY, width: 1, dash: "dot" },
    hoverinfo: "skip",
    showlegend: false,
  };
}

function drawSnr({ snr: histogram, points, threshold }, withDensity) {
  const unscored = { edges: [0, threshold, 2 * threshold], ticks: [threshold] };
  const [x, y] = [0, 1].map((side) =>
    snrScale(histogram?.edges[side] ?? unscored.edges, histogram?.ticks[side] ?? unscored.ticks),
  );
  const traces = [];
  if (withDensity && histogram) {
    const edges = histogram.edges.map((side) => [...side.keys()]);
    traces.push(densityTrace({ ...histogram, edges }));
  }
  traces.push(rescuedRegion(x, y, threshold), noGainLine(x, y));
  const placed = (scale, field) => (point) =>
    point[field] === null ? null : scale.placeOf(point[field]);
  const hover = (point) => `${point.kalman_snr.toFixed(2)} from ${point.snr1.toFixed(2)}`;
  traces.push(...markerTraces(points, placed(x, "snr1"), placed(y, "kalman_snr"), hover));
  const description = "Kalman against search S/N, with the rescued region shaded";
  const plot = draw("plot-snr", description, traces, {
    xaxis: axis(storedLabel("snr1", "σ"), x.look),
    yaxis: axis(storedLabel("kalman_snr", "σ"), y.look),
  });
  onClick(plot, open);
}

function drawGain({ gain: histogram }) {
  const edges = histogram?.edges[0] ?? [];
  const upperEdges = edges.slice(1);
  const bars = {
    type: "bar",
    x: upperEdges.map((upper, bin) => (upper + edges[bin]) / 2),
    y: histogram?.counts ?? [],
    width: upperEdges.map((upper, bin) => upper - edges[bin]),
    customdata: upperEdges.map((upper, bin) => [edges[bin], upper]),
    marker: { color: BLUE },
    hovertemplate: "%{y} near %{x:.2f}<extra></extra>",
  };
  const plot = draw("plot-gain", "Histogram of gain", [bars], {
    xaxis: axis("Kalman S/N ÷ search S/N"),
    yaxis: axis("Candidates", { type: "log", dtick: 1 }),
    hovermode: "x", // a low bar is hard to hit
  });
  onClick(plot, listGains);
}

function drawDmAgainstTime({ dm_time: histogram, points }, withDensity) {
  const traces = withDensity && histogram ? [densityTrace(histogram, utc)] : [];
  const time = (point) => utc(point.candmjd);
  const hover = (point) => `${time(point)}, DM ${point.canddm.toFixed(1)}`;
  traces.push(...markerTraces(points, time, (point) => point.canddm, hover));
  const title = histogram ? storedLabel("candmjd", "UTC") : "No match has both a time and a DM";
  const plot = draw("plot-dm", "DM against time", traces, {
    xaxis: axis(title, { type: "date", automargin: true }),
    yaxis: axis(storedLabel("canddm")),
    margin: { l: 60, r: 10, b: 40 },
  });
  onClick(plot, open);
}

function note(points, withDensity) {
  let text =
    "Rescued candidates (shaded) are under the threshold in search S/N and over it in Kalman " +
    "S/N. Far above it, the axes are logarithmic. Click a point to open it, or a bar to list " +
    "its candidates.";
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
  lastAnswer = answer;
  if (count === 0 || !byId("overview").open) return;
  const plots = { "plot-snr": drawSnr, "plot-gain": drawGain, "plot-dm": drawDmAgainstTime };
  for (const [id, drawPlot] of Object.entries(plots)) {
    if (zoomed.get(id) === filters()) continue;
    zoomed.delete(id);
    drawPlot(answer, withDensity);
  }
  noteZoom();
}

/** The plots start folded away where they would push the candidates off the screen. */
export function setUpOverview() {
  const overview = byId("overview");
  overview.open = !isNarrow() && !isGallery();
  overview.addEventListener("toggle", () => lastAnswer && drawOverview(lastAnswer));
  let wasGallery = isGallery();
  addEventListener("shown", () => {
    if (currentView() !== "candidate") isLeftByAPlot = false;
    if (isGallery() !== wasGallery) overview.open = !isNarrow() && !isGallery();
    wasGallery = isGallery();
  });
}
