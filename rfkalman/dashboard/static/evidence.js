// The plots that decide a candidate: its waterfall and profiles, and how its S/N follows DM.
// output/evidence describes the arrays.

import { byId } from "./page.js";
import {
  BLUE,
  GREY,
  MISSING_COLOUR,
  ORANGE,
  RED,
  axis,
  draw,
  frequencyTitle,
  transposed,
} from "./plots.js";

const WATERFALL_HEIGHT = 410;
const PLANE_HEIGHT = 410;
const CURVE_HEIGHT = 220;
const WATERFALL_SHARE = 0.72; // of the height; the profiles have the rest
const TIME_TITLE = "Time from the burst (ms)";

const caption = (id, text) => (byId(id).querySelector("figcaption").textContent = text);

function heatMap(x, y, grid, [zmin, zmax], length) {
  return {
    type: "heatmap",
    x,
    y,
    z: transposed(grid),
    colorscale: "Viridis",
    zmin,
    zmax,
    hovertemplate: "%{z:.1f}σ<extra></extra>",
    colorbar: { thickness: 8, len: length, y: 0, yanchor: "bottom", outlinewidth: 0, xpad: 2 },
  };
}

/** A profile as steps that rise from zero and return to it. */
function profileTrace(name, edges, snrs, color) {
  return {
    name,
    x: [edges[0], ...edges],
    y: [0, ...snrs, 0],
    yaxis: "y2",
    mode: "lines",
    line: { color, shape: "hv", width: 1.5 },
    hovertemplate: "%{y:.1f}σ<extra></extra>",
  };
}

function waterfallCaption({ portrait, picture }, inFull) {
  const samples = portrait.waterfall.length;
  if (samples === 1) return "Waterfall. Only one sample in time was recorded";
  const isBinned =
    picture.waterfall.length < samples || picture.row_edges.length < portrait.row_edges.length;
  const track = portrait.undispersed_times.length ? ", with DM 0 dotted" : "";
  return `Waterfall${isBinned && !inFull ? ", binned" : ""}${track}`;
}

export function drawWaterfall(answer, inFull) {
  byId("waterfall").hidden = !answer.picture;
  if (!answer.picture) return;
  const { portrait } = answer;
  const picture = inFull ? portrait : answer.picture;
  const { time_edges: times, row_edges: rows } = picture;
  const undispersed = {
    x: portrait.undispersed_times,
    y: portrait.row_edges,
    mode: "lines",
    line: { color: "rgba(255,255,255,.75)", dash: "dot", width: 1 },
    hovertemplate: "A signal with no sweep<extra></extra>",
    showlegend: false,
  };
  const traces = [
    heatMap(times, rows, picture.waterfall, picture.colour_range, WATERFALL_SHARE),
    undispersed,
    profileTrace("Its own band", times, picture.band_profile, ORANGE),
    profileTrace("Whole band", times, picture.profile, BLUE),
  ];
  const whole = { x0: 0, x1: 1, y0: 0, y1: 1, xref: "x domain", yref: "y domain" };
  caption("waterfall", waterfallCaption(answer, inFull));
  draw("plot-waterfall", "Pulse profiles above the dedispersed waterfall", traces, {
    height: WATERFALL_HEIGHT,
    xaxis: axis(picture.in_ms ? TIME_TITLE : "Sample", {
      range: picture.time_range,
      showgrid: false,
    }),
    yaxis: axis(frequencyTitle(portrait), {
      domain: [0, WATERFALL_SHARE],
      range: [rows[0], rows.at(-1)],
      showgrid: false,
    }),
    yaxis2: axis("S/N", { domain: [WATERFALL_SHARE + 0.03, 1] }),
    shapes: [{ ...whole, fillcolor: MISSING_COLOUR, line: { width: 0 }, layer: "below" }],
  });
}

const dmTitle = ({ dm }) => (dm === null ? "Change in DM (pc cm⁻³)" : "DM (pc cm⁻³)");

function drawPlane(dmTime) {
  const { times_ms: times, plane_dms: dms } = dmTime;
  const zero = {
    x: [times[0], times.at(-1)],
    y: [0, 0],
    mode: "lines+text",
    text: ["DM 0"],
    textposition: "top right",
    textfont: { color: "white" },
    line: { color: "white", dash: "dash", width: 1 },
    hoverinfo: "skip",
    visible: dmTime.dm !== null,
  };
  const traces = [heatMap(times, dms, dmTime.plane, dmTime.colour_range, 1), zero];
  draw("plot-plane", "S/N against DM and time", traces, {
    height: PLANE_HEIGHT,
    showlegend: false,
    xaxis: axis(TIME_TITLE, { range: zero.x }),
    yaxis: axis(dmTitle(dmTime), { range: [dms[0], dms.at(-1)] }),
  });
}

function drawCurve(dmTime) {
  const top = 1.08 * Math.max(...dmTime.snrs, ...dmTime.band_snrs, 1);
  const curve = (y, color) => ({
    x: dmTime.dms, y, mode: "lines", line: { color }, showlegend: false,
  });
  const mark = (name, dm, color, dash) => ({
    name,
    x: [dm, dm],
    y: [0, top],
    mode: "lines",
    line: { color, dash, width: 1.5 },
    visible: dmTime.dm !== null,
  });
  const traces = [
    mark("DM 0", 0, RED, "dash"),
    mark("Its DM", dmTime.dm, GREY, "dot"),
    curve(dmTime.band_snrs, ORANGE),
    curve(dmTime.snrs, BLUE),
  ];
  for (const trace of traces) trace.hovertemplate = "%{y:.1f}σ at %{x:.1f}<extra></extra>";
  draw("plot-curve", "S/N against DM", traces, {
    height: CURVE_HEIGHT,
    xaxis: axis(dmTitle(dmTime)),
    yaxis: axis("S/N", { range: [0, top] }),
  });
}

export function drawDispersion({ dm_time: dmTime, no_dm_time: whyNot }) {
  byId("no-plane").textContent = whyNot;
  byId("no-plane").hidden = Boolean(dmTime);
  for (const id of ["plot-plane", "plot-curve", "curve-note"]) byId(id).hidden = !dmTime;
  const band = dmTime?.in_band ? "its own band" : "the whole band";
  caption("dispersion", dmTime ? `DM against time, in ${band}` : "DM against time");
  if (!dmTime) return;
  drawPlane(dmTime);
  drawCurve(dmTime);
}
