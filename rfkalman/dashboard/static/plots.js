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

/** Draw in the element `id`. `description` is for those who cannot see it. */
export function draw(id, description, traces, layout) {
  const node = byId(id);
  node.setAttribute("role", "img");
  node.setAttribute("aria-label", description);
  const defaults = {
    height: 290,
    // Margins that fit themselves would have each plot drawn twice.
    margin: { l: 60, r: 40, t: 24, b: 40, autoexpand: false },
    width: node.clientWidth,
    dragmode: isNarrow() ? false : "zoom", // on a phone, a drag is meant to scroll
    font: { family: "system-ui, sans-serif", size: 12, color: "#17212b" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", font: { size: 11 } },
    hovermode: "closest",
    uirevision: location.search, // a refresh keeps the zoom
  };
  const options = { displayModeBar: false };
  Plotly.react(node, traces, { ...defaults, ...layout }, options);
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
