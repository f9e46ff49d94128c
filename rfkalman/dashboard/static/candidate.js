// One candidate.

import { api, badge, byId, element, figure, fixed, isRescued, linkTo, milliseconds, parameters, utc } from "./page.js";
import { BLUE, GREY, RED, SKY, axis, draw } from "./plots.js";

function facts(item) {
  const band = item.kalman_band_low_mhz ? `${fixed(item.kalman_band_low_mhz, 0)}–${fixed(item.kalman_band_high_mhz, 0)}` : "–";
  const pairs = [
    ["Kalman S/N", fixed(item.kalman_snr, 2)], ["Image S/N", fixed(item.snr1, 2)], ["Gain", fixed(item.kalman_gain, 2)],
    ["ln p of structure", fixed(item.kalman_logp, 1)], ["Paper's S/N(P+K)", fixed(item.kalman_snr_pk, 2)],
    ["DM (pc cm⁻³)", fixed(item.canddm, 1)], ["Width (ms)", milliseconds(item.canddt)], ["Band (MHz)", band],
  ];
  return element("dl", { class: "card facts" }, pairs.map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value))));
}

function remarks({ document: item, status, flags, tags, plot_url: url }, about) {
  const threshold = +(parameters().get("threshold") ?? about.threshold);
  const lines = [
    [`Source: ${item.source ?? "unknown"}`, utc(item.candmjd) && ` · ${utc(item.candmjd)} UTC`],
    isRescued(item, threshold) && [badge("rescued", "rescued"), `It passes S/N ${threshold} only with its spectrum counted.`],
    item.kalman_status !== "ok" && [badge(item.kalman_status), status, ` ${item.kalman_error ?? ""}`],
    ...Object.entries(flags).map(([flag, meaning]) => [badge(flag, about.interference.includes(flag) ? "interference" : ""), meaning]),
    ...Object.entries(tags).map(([who, text]) => [who === "tags" ? `Tags: ${text}` : `Tagged by ${who}: ${text}`]),
    url && [element("a", { href: url, target: "_blank", rel: "noopener noreferrer" }, "The host's own plot")],
  ];
  return element("ul", { class: "card remarks" }, lines.filter(Boolean).map((parts) => element("li", {}, parts)));
}

function allFields(item) {
  const rows = Object.entries(item).map(([name, value]) => element(
    "tr", {}, element("th", { scope: "row" }, name), element("td", {}, typeof value === "string" ? value : JSON.stringify(value)),
  ));
  return element("details", { class: "card" }, element("summary", {}, "All stored fields"), element("table", {}, rows));
}

function drawWaterfall(view, frequency) {
  const rows = (view.waterfall[0] ?? []).map((_, j) => view.waterfall.map((pixels) => pixels[j]));
  draw("plot-waterfall", "Pulse profile above the dedispersed waterfall", [
    {
      type: "heatmap", x: view.times, y: view.row_edges, z: rows, colorscale: "Viridis", zmin: -2,
      zmax: Math.max(3, 0.8 * Math.max(...rows.flat())), hovertemplate: "%{z:.1f}σ<extra></extra>",
      colorbar: { title: { text: "σ" }, thickness: 10, len: 0.72, y: 0, yanchor: "bottom", outlinewidth: 0 },
    },
    { x: view.times, y: view.profile, yaxis: "y2", mode: view.times.length > 1 ? "lines" : "markers", line: { color: BLUE, shape: "hvh", width: 1.5 }, hovertemplate: "%{y:.1f}σ<extra></extra>" },
  ], {
    height: 420, showlegend: false, xaxis: axis(view.in_ms ? "Time from the burst (ms)" : "Sample"),
    yaxis: axis(frequency, { domain: [0, 0.72] }), yaxis2: axis("S/N", { domain: [0.76, 1] }),
  });
}

function drawSpectrum(view, frequency) {
  const x = view.channels;
  const band = { x, mode: "none", fill: "tozeroy", fillcolor: `${SKY}55`, hoverinfo: "skip", legendgroup: "noise", name: "Noise (±1σ)" };
  draw("plot-spectrum", "The spectrum, its noise, its mask and its smoothed estimate", [
    { ...band, y: view.noise.map((value) => value ?? 0) },
    { ...band, y: view.noise.map((value) => -value), showlegend: false },
    { x, y: view.spectrum, mode: "markers", marker: { color: GREY, size: 4 }, name: "Spectrum" },
    { x, y: view.smoothed, mode: "lines", line: { color: RED, width: 2.5 }, name: "Smoothed" },
    { x: [null], y: [null], mode: "markers", marker: { color: "#d3d8de", symbol: "square", size: 12 }, name: "Masked", showlegend: view.masked.length > 0 },
  ], {
    height: 420, xaxis: axis(frequency), yaxis: axis("Flux ÷ median noise"),
    shapes: view.masked.map(([x0, x1]) => ({ type: "rect", x0, x1, y0: 0, y1: 1, yref: "paper", fillcolor: "#d3d8de", line: { width: 0 }, layer: "below" })),
  });
}

function drawSignificance(view) {
  draw("plot-q", "Significance against q", [{ x: view.q, y: view.sigmas, mode: "lines+markers", line: { color: BLUE } }], {
    xaxis: axis("q (larger for finer structure)", { type: "log", dtick: 1 }), yaxis: axis("Structure (σ)", { rangemode: "tozero" }),
  });
  const near = view.neighbour_sigmas, scored = view.sigmas.filter((value) => value !== null);
  if (!near.length) {
    byId("plot-neighbours").append(element("p", { class: "empty" }, "There were too few nearby spectra to test."));
    return;
  }
  draw("plot-neighbours", "The neighbours' scores beside the candidate's", [
    { y: near, mode: "markers", marker: { color: GREY, size: 6 }, name: "Neighbours" },
    { x: [0, near.length - 1], y: Array(2).fill(Math.max(...scored)), mode: "lines", line: { color: BLUE }, name: "This candidate", visible: scored.length > 0 },
  ], { xaxis: axis("Nearby spectra, in time order"), yaxis: axis("Best structure (σ)") });
}

export async function showCandidate(about) {
  const id = parameters().get("id"), view = byId("candidate-view");
  view.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
  view.replaceChildren(element(
    "div", { class: "heading" },
    element("h1", { tabindex: -1 }, id), element("a", { class: "button", href: linkTo({ id: null }) }, "← Back to the ranking"),
  ));
  const answer = await api(`candidate?${new URLSearchParams({ id })}`);
  if (id !== parameters().get("id") || view.children.length > 1) return;
  const plots = (...figures) => element("div", { class: "plots" }, figures.map((parts) => figure(...parts)));
  view.append(facts(answer.document), remarks(answer, about));
  if (answer.portrait) {
    view.append(
      plots(["Pulse profile and waterfall", "plot-waterfall"], ["Spectrum", "plot-spectrum"]),
      plots(["Significance against q", "plot-q"], ["Neighbours in time", "plot-neighbours"]),
    );
    const frequency = answer.portrait.in_mhz ? "Frequency (MHz)" : "Channel";
    drawWaterfall(answer.portrait, frequency);
    drawSpectrum(answer.portrait, frequency);
    drawSignificance(answer.portrait);
  } else {
    view.append(element("p", { class: "card empty" }, answer.no_portrait));
  }
  view.append(allFields(answer.document));
}
