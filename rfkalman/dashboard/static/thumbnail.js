// One candidate's small pictures. They are painted by hand, as Plotly is too slow for fifty.

import { element } from "./page.js";
import { BLUE, MISSING_COLOUR, ORANGE } from "./plots.js";

const SIZE = { width: 500, height: 280 };
const PROFILES = { left: 0, top: 2, width: 290, height: 60 };
const WATERFALL = { left: 0, top: 64, width: 290, height: 216 };
const PLANE = { left: 298, top: 64, width: 202, height: 216 };

const NO_PIXEL = 255;
// Evenly spaced colours of the map viridis, which the large plots have too.
const STOPS = [
  [68, 1, 84],
  [71, 45, 123],
  [59, 82, 139],
  [44, 114, 142],
  [33, 145, 140],
  [40, 174, 128],
  [94, 201, 98],
  [173, 220, 48],
  [253, 231, 37],
];

function colourOf(shade) {
  const place = (shade / NO_PIXEL) * (STOPS.length - 1);
  const stop = Math.floor(place);
  const blend = (value, part) => value + (STOPS[stop + 1][part] - value) * (place - stop);
  return [...STOPS[stop].map(blend), 255];
}

const PALETTE = [...Array(NO_PIXEL).keys()].map(colourOf);

/** The API's picture, which is indexed [x][y] with y upwards, as a canvas of its own size. */
function decoded({ shape: [width, height], pixels }) {
  const shades = atob(pixels);
  const image = new ImageData(width, height);
  for (let place = 0; place < shades.length; place += 1) {
    const x = Math.floor(place / height);
    const y = height - 1 - (place % height);
    image.data.set(PALETTE[shades.charCodeAt(place)] ?? [], 4 * (y * width + x));
  }
  const canvas = element("canvas", { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

/** The part of `box` that the recorded times fill. */
function within(box, [start, stop]) {
  return { ...box, left: box.left + start * box.width, width: (stop - start) * box.width };
}

/** Row by row, since gaps in the band make some rows taller than others. */
function paintWaterfall(pen, { waterfall, span, row_edges: edges }) {
  pen.fillStyle = MISSING_COLOUR;
  pen.fillRect(WATERFALL.left, WATERFALL.top, WATERFALL.width, WATERFALL.height);
  const source = decoded(waterfall);
  const { left, top, width, height } = within(WATERFALL, span);
  const tops = edges.map((edge) => Math.round(top + (1 - edge) * height)).reverse();
  for (let row = 0; row < source.height; row += 1) {
    const rowHeight = tops[row + 1] - tops[row];
    pen.drawImage(source, 0, row, source.width, 1, left, tops[row], width, rowHeight);
  }
}

function paintProfiles(pen, { profile, band_profile: bandProfile, span }) {
  const { left, top, width, height } = within(PROFILES, span);
  const low = Math.min(0, ...profile, ...bandProfile);
  const high = Math.max(1, ...profile, ...bandProfile);
  const yOf = (snr) => top + (height * (high - (snr ?? 0))) / (high - low);
  for (const [snrs, colour] of [
    [bandProfile, ORANGE],
    [profile, BLUE],
  ]) {
    pen.beginPath();
    pen.moveTo(left, yOf(0));
    snrs.forEach((snr, sample) => {
      pen.lineTo(left + (width * sample) / snrs.length, yOf(snr));
      pen.lineTo(left + (width * (sample + 1)) / snrs.length, yOf(snr));
    });
    pen.lineTo(left + width, yOf(0));
    pen.strokeStyle = colour;
    pen.stroke();
  }
}

function paintPlane(pen, { plane, zero }) {
  const { left, top, width, height } = PLANE;
  pen.drawImage(decoded(plane), left, top, width, height);
  if (zero === null) return;
  const y = top + (1 - zero) * height;
  pen.setLineDash([8, 8]);
  pen.strokeStyle = "white";
  pen.beginPath();
  pen.moveTo(left, y);
  pen.lineTo(left + width, y);
  pen.stroke();
}

export function thumbnailCanvas(thumbnail) {
  const canvas = element("canvas", SIZE);
  const pen = canvas.getContext("2d");
  pen.imageSmoothingEnabled = false;
  pen.lineWidth = 2;
  paintWaterfall(pen, thumbnail);
  paintProfiles(pen, thumbnail);
  if (thumbnail.plane) paintPlane(pen, thumbnail);
  return canvas;
}
