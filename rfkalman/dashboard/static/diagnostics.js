// A candidate's other plots: its spectrum, its place in its pixel, and how its score came about.

import { byId } from "./page.js";
import { BLUE, GREY, MISSING_COLOUR, RED, SKY, axis, draw, frequencyTitle } from "./plots.js";

const SPECTRUM_HEIGHT = 175;
const SKY_HEIGHT = 170;
const SKY_MARGIN = 1.3;

export function drawSpectrum({ portrait }) {
  byId("plot-spectrum").classList.remove("stale");
  if (!portrait) return;
  const { channels: x, spectrum, smoothed } = portrait;
  const noise = portrait.noise.map((value) => value ?? 0);
  const band = {
    x,
    name: "±1σ",
    mode: "none",
    fill: "tozeroy",
    fillcolor: `${SKY}55`,
    hoverinfo: "skip",
    legendgroup: "noise",
  };
  const masks = portrait.masked.map(([low, high]) => ({
    type: "rect",
    x0: low,
    x1: high,
    y0: 0,
    y1: 1,
    yref: "paper",
    fillcolor: MISSING_COLOUR,
    line: { width: 0 },
    layer: "below",
  }));
  const traces = [
    { ...band, y: noise },
    { ...band, y: noise.map((value) => -value), showlegend: false },
    { x, y: spectrum, mode: "markers", marker: { color: GREY, size: 4 }, showlegend: false },
    { x, y: smoothed, name: "Smoothed", mode: "lines", line: { color: RED, width: 2.5 } },
  ];
  draw("plot-spectrum", "The spectrum, its noise, its mask and its smoothed estimate", traces, {
    height: SPECTRUM_HEIGHT,
    xaxis: axis(frequencyTitle(portrait)),
    yaxis: axis("Flux ÷ noise"),
    shapes: masks,
  });
}

/** The refined position, with its error, in the image's pixel. East is to the left. */
export function drawSky({ sky }) {
  byId("plot-sky").classList.remove("stale");
  byId("plot-sky").hidden = !sky.offset_arcsec;
  if (!sky.offset_arcsec) return;
  const [east, north] = sky.offset_arcsec;
  const error = sky.error_arcsec ?? 0;
  const [halfWidth, halfHeight] = (sky.pixel_arcsec ?? [0, 0]).map((size) => size / 2);
  const furthest = Math.max(Math.abs(east), Math.abs(north)) + error;
  const reach = SKY_MARGIN * Math.max(halfWidth, halfHeight, furthest);
  const point = (name, x, y, marker) => ({ name, x: [x], y: [y], mode: "markers", marker });
  const traces = [
    point("Pixel", 0, 0, { color: BLUE, symbol: "cross" }),
    point("Refined", east, north, { color: RED, size: 5 }),
  ];
  const pixel = { x0: -halfWidth, x1: halfWidth, y0: -halfHeight, y1: halfHeight };
  const circle = { x0: east - error, x1: east + error, y0: north - error, y1: north + error };
  draw("plot-sky", "The refined position within the image's pixel", traces, {
    height: SKY_HEIGHT,
    xaxis: axis("East (″)", { range: [reach, -reach], constrain: "domain" }),
    yaxis: axis("North (″)", { range: [-reach, reach], scaleanchor: "x", constrain: "domain" }),
    shapes: [
      { ...pixel, fillcolor: `${SKY}55`, line: { width: 0 }, layer: "below" },
      { ...circle, type: "circle", line: { color: RED, width: 1 } },
    ],
  });
}

function drawSignificance(portrait) {
  const curve = (name, y, line) => ({ name, x: portrait.q, y, mode: "lines+markers", line });
  const traces = [
    curve("As kalman_snr counts it", portrait.sigmas, { color: BLUE }),
    curve("By the paper's recipe", portrait.paper_sigmas, { color: GREY, dash: "dash" }),
  ];
  byId("q-note").textContent = portrait.q_note;
  draw("plot-q", "Significance against q", traces, {
    xaxis: axis("q (larger for finer structure)", { type: "log", dtick: 1 }),
    yaxis: axis("Structure (σ)", { rangemode: "tozero" }),
  });
}

function drawNeighbours(portrait) {
  const neighbours = portrait.neighbour_sigmas;
  byId("no-neighbours").hidden = neighbours.length > 0;
  byId("plot-neighbours").hidden = neighbours.length === 0;
  if (!neighbours.length) return;
  const sigmas = portrait.sigmas.filter((value) => value !== null);
  const best = Math.max(...sigmas);
  const traces = [
    { y: neighbours, name: "Neighbours", mode: "markers", marker: { color: GREY, size: 6 } },
    {
      x: [0, neighbours.length - 1],
      y: [best, best],
      name: "This candidate",
      mode: "lines",
      line: { color: BLUE },
      visible: sigmas.length > 0,
    },
  ];
  draw("plot-neighbours", "The neighbours' scores beside the candidate's", traces, {
    xaxis: axis("Nearby spectra, in time order"),
    yaxis: axis("Best structure (σ)"),
  });
}

export function drawDiagnostics({ portrait }) {
  byId("diagnostics").classList.remove("stale");
  if (!portrait) return;
  drawSignificance(portrait);
  drawNeighbours(portrait);
}
