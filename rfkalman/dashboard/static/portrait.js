// The four plots of one candidate. output/portrait.py describes the arrays.

import { byId, element, figure } from "./page.js";
import { BLUE, GREY, RED, SKY, axis, draw, transposed } from "./plots.js";

const TALL = 420;
const MASK_COLOUR = "#d3d8de";
// The waterfall's colours, in σ. They end a little under the brightest pixel, which brings out the
// rest of a burst, but never so low that noise looks bright.
const DARKEST_SIGMA = -2;
const LEAST_BRIGHTEST_SIGMA = 3;
const SHARE_OF_PEAK = 0.8;

const frequencyTitle = (portrait) => (portrait.in_mhz ? "Frequency (MHz)" : "Channel");

function drawWaterfall(portrait) {
  const rows = transposed(portrait.waterfall);
  const waterfall = {
    type: "heatmap",
    x: portrait.times,
    y: portrait.row_edges,
    z: rows,
    colorscale: "Viridis",
    zmin: DARKEST_SIGMA,
    zmax: Math.max(LEAST_BRIGHTEST_SIGMA, SHARE_OF_PEAK * Math.max(...rows.flat())),
    hovertemplate: "%{z:.1f}σ<extra></extra>",
    colorbar: {
      title: { text: "σ" },
      thickness: 10,
      len: 0.72,
      y: 0,
      yanchor: "bottom",
      outlinewidth: 0,
    },
  };
  const profile = {
    x: portrait.times,
    y: portrait.profile,
    yaxis: "y2",
    mode: portrait.times.length > 1 ? "lines" : "markers",
    line: { color: BLUE, shape: "hvh", width: 1.5 },
    hovertemplate: "%{y:.1f}σ<extra></extra>",
  };
  const undispersed = {
    x: portrait.undispersed_times,
    y: portrait.row_edges,
    mode: "lines",
    line: { color: "white", dash: "dot", width: 1.5 },
    hovertemplate: "A signal with no sweep<extra></extra>",
  };
  const traces = [waterfall, profile, undispersed];
  // The track would otherwise stretch the axis to its whole sweep.
  const range = undispersed.x.length ? [portrait.times[0], portrait.times.at(-1)] : undefined;
  draw("plot-waterfall", "Pulse profile above the dedispersed waterfall", traces, {
    height: TALL,
    showlegend: false,
    xaxis: axis(portrait.in_ms ? "Time from the burst (ms)" : "Sample", { range }),
    yaxis: axis(frequencyTitle(portrait), { domain: [0, 0.72] }),
    yaxis2: axis("S/N", { domain: [0.76, 1] }),
  });
}

function drawSpectrum(portrait) {
  const { channels: x, spectrum, smoothed } = portrait;
  const noise = portrait.noise.map((value) => value ?? 0);
  const band = {
    x,
    name: "Noise (±1σ)",
    mode: "none",
    fill: "tozeroy",
    fillcolor: `${SKY}55`,
    hoverinfo: "skip",
    legendgroup: "noise",
  };
  // Shapes have no entry in the legend, so this empty trace stands for them.
  const maskLegend = {
    x: [null],
    y: [null],
    name: "Masked",
    mode: "markers",
    marker: { color: MASK_COLOUR, symbol: "square", size: 12 },
    showlegend: portrait.masked.length > 0,
  };
  const masks = portrait.masked.map(([low, high]) => ({
    type: "rect",
    x0: low,
    x1: high,
    y0: 0,
    y1: 1,
    yref: "paper",
    fillcolor: MASK_COLOUR,
    line: { width: 0 },
    layer: "below",
  }));
  const traces = [
    { ...band, y: noise },
    { ...band, y: noise.map((value) => -value), showlegend: false },
    { x, y: spectrum, name: "Spectrum", mode: "markers", marker: { color: GREY, size: 4 } },
    { x, y: smoothed, name: "Smoothed", mode: "lines", line: { color: RED, width: 2.5 } },
    maskLegend,
  ];
  draw("plot-spectrum", "The spectrum, its noise, its mask and its smoothed estimate", traces, {
    height: TALL,
    xaxis: axis(frequencyTitle(portrait)),
    yaxis: axis("Flux ÷ median noise"),
    shapes: masks,
  });
}

function drawSignificance(portrait) {
  const curve = { x: portrait.q, y: portrait.sigmas, mode: "lines+markers", line: { color: BLUE } };
  draw("plot-q", "Significance against q", [curve], {
    xaxis: axis("q (larger for finer structure)", { type: "log", dtick: 1 }),
    yaxis: axis("Structure (σ)", { rangemode: "tozero" }),
  });
}

function drawNeighbours(portrait) {
  const neighbours = portrait.neighbour_sigmas;
  if (!neighbours.length) {
    const note = element("p", { class: "empty" }, "There were too few nearby spectra to test.");
    byId("plot-neighbours").append(note);
    return;
  }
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

/** Add the plots to the end of `view`. */
export function appendPortrait(view, portrait) {
  const row = (...figures) => element("div", { class: "plots" }, figures);
  const track = portrait.undispersed_times.length ? ", with DM 0 dotted" : "";
  view.append(
    row(
      figure(`Pulse profile and waterfall${track}`, "plot-waterfall"),
      figure("Spectrum", "plot-spectrum"),
    ),
    row(
      figure("Significance against q", "plot-q"),
      figure("Neighbours in time", "plot-neighbours"),
    ),
  );
  drawWaterfall(portrait);
  drawSpectrum(portrait);
  drawSignificance(portrait);
  drawNeighbours(portrait);
}
