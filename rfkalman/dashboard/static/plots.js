// One look for every plot. The colours are Okabe and Ito's, which survive colour blindness.

import { byId } from "./page.js";

export const BLUE = "#0072B2", ORANGE = "#E69F00", RED = "#D55E00", SKY = "#56B4E9", GREY = "#6B7280";

export const axis = (text, more = {}) => ({
  title: { text, standoff: 6 }, gridcolor: "#edf0f4", linecolor: "#aab4c0", zeroline: false, automargin: true, ...more,
});

export const middles = (edges) => edges.slice(1).map((edge, i) => (edge + edges[i]) / 2);

export function draw(id, description, traces, layout) {
  const node = byId(id);
  node.setAttribute("role", "img");
  node.setAttribute("aria-label", description);
  Plotly.react(node, traces, {
    height: 290,
    margin: { l: 10, r: 10, t: 26, b: 10 },
    font: { family: "system-ui, sans-serif", size: 12, color: "#17212b" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hovermode: "closest",
    uirevision: location.search, // a refresh keeps the zoom
    ...layout,
  }, { displayModeBar: false, responsive: true });
  return node;
}
