// One look for every plot. The colours are Okabe and Ito's, which survive colour blindness.

import { byId } from "./page.js";

export const BLUE = "#0072B2";
export const ORANGE = "#E69F00";
export const RED = "#D55E00";
export const SKY = "#56B4E9";
export const GREY = "#6B7280";
export const MISSING_COLOUR = "#dcdfe3"; // behind what was flagged or not recorded

export const isNarrow = () => matchMedia("(max-width: 700px)").matches;

export const frequencyTitle = ({ in_mhz: inMhz }) => (inMhz ? "Frequency (MHz)" : "Channel");

export function axis(title, more = {}) {
  return {
    title: { text: title, standoff: 6 },
    gridcolor: "#edf0f4",
    linecolor: "#aab4c0",
    zeroline: false,
    ...more,
  };
}

/** The API's grids are indexed [x][y], and Plotly's [y][x]. */
export function transposed(grid) {
  if (!grid.length) return [];
  return grid[0].map((_, y) => grid.map((column) => column[y]));
}

const resizer = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    const width = target.clientWidth;
    if (width && target.layout && width !== target.layout.width) Plotly.relayout(target, { width });
  }
});

const LEGEND_ROW_PX = 20;
const LEGEND_SYMBOL_PX = 46;
const LEGEND_LETTER_PX = 6.2;

/** The room above a plot that its legend needs, as that wraps where the plot is narrow. */
function legendRoom(traces, width) {
  const named = traces.filter(({ name, showlegend }) => name && showlegend !== false);
  const widths = named.map(({ name }) => LEGEND_SYMBOL_PX + LEGEND_LETTER_PX * name.length);
  const fitsOneRow = widths.reduce((sum, each) => sum + each, 0) < width;
  const inARow = Math.max(Math.floor(width / Math.max(...widths)), 1);
  return 8 + LEGEND_ROW_PX * (fitsOneRow ? 1 : Math.ceil(named.length / inARow));
}

/** Draw in the element `id`. `description` is for those who cannot see it. */
export function draw(id, description, traces, layout) {
  const node = byId(id);
  node.setAttribute("role", "img");
  node.setAttribute("aria-label", description);
  const defaults = {
    height: 290,
    // Margins that fit themselves would have each plot drawn twice.
    margin: { l: 60, r: 48, b: 40, autoexpand: false },
    width: node.clientWidth,
    dragmode: isNarrow() ? false : "zoom", // on a phone, a drag is meant to scroll
    font: { family: "system-ui, sans-serif", size: 12, color: "#17212b" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", font: { size: 11 } },
    hovermode: "closest",
    uirevision: location.search, // a refresh keeps the zoom
  };
  const options = { displayModeBar: false };
  const whole = { ...defaults, ...layout };
  const { l: left, r: right } = whole.margin;
  whole.margin = { ...whole.margin, t: legendRoom(traces, node.clientWidth - left - right) };
  Plotly.react(node, traces, whole, options);
  resizer.observe(node);
  return node;
}

/** Let go of the plots in `view` before it is emptied, or their listeners would stay. */
export function releasePlots(view) {
  for (const plot of view.querySelectorAll(".js-plotly-plot")) {
    resizer.unobserve(plot);
    Plotly.purge(plot);
  }
}
