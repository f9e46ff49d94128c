// Fields as people see them. Titles, units and formats come from the server's table of fields.

import { about } from "./api.js";

export const MISSING = "–";

export const MS_PER_SECOND = 1000;
const UNIX_EPOCH_MJD = 40587;
const MS_PER_DAY = 86_400_000;

export const counted = (count) => count.toLocaleString("en");

/** An MJD as "2023-02-25 00:14:24.000", or null if it is no date. */
export function utc(mjd) {
  if (typeof mjd !== "number") return null;
  const date = new Date((mjd - UNIX_EPOCH_MJD) * MS_PER_DAY);
  if (isNaN(date)) return null;
  return date.toISOString().replace("T", " ").replace("Z", "");
}

/** A number in one of Python's formats: ".2f" for two decimals, or ".4g" for four figures. */
function formatted(number, format) {
  const digits = Number(format.slice(1, -1));
  if (format.endsWith("f")) return number.toFixed(digits);
  return String(Number(number.toPrecision(digits)));
}

const IN_MS = {
  symbol: "ms",
  factor: MS_PER_SECOND,
  text: (seconds) => formatted(seconds * MS_PER_SECOND, ".3g"),
};

const IN_UTC = { symbol: "UTC", text: (mjd) => utc(mjd)?.replace(/\.\d+$/, "") ?? MISSING };

// These are easier to read in another unit than the one that they are stored in.
const CONVERTED = new Map([
  ["canddt", IN_MS],
  ["kalman_width", IN_MS],
  ["candmjd", IN_UTC],
  ["kalman_announced", IN_UTC],
  ["kalman_mjd", { symbol: "UTC", text: (mjd) => utc(mjd) ?? MISSING }],
]);

export const titleOf = (name) => about.fields[name].title;

export const meaningOf = (name) => about.fields[name].meaning;

/** The title with the unit that the field is stored in, or with another `symbol`. */
export function storedLabel(name, symbol = about.fields[name].symbol) {
  return symbol ? `${titleOf(name)} (${symbol})` : titleOf(name);
}

/** The title with the unit of `shownValue`. */
export const shownLabel = (name) => storedLabel(name, CONVERTED.get(name)?.symbol);

/** A fitted value and its error, both to the last place of an error that has two figures. */
export function shownWithError(candidate, name) {
  const factor = CONVERTED.get(name)?.factor ?? 1;
  const error = candidate[`${name}_error`] * factor;
  if (!(error > 0)) return shownValue(candidate, name);
  const place = 1 - Math.floor(Math.log10(error));
  const rounded = (number) =>
    (Math.round(number * 10 ** place) / 10 ** place).toFixed(Math.max(place, 0));
  return `${rounded(candidate[name] * factor)} ± ${rounded(error)}`;
}

export function shownValue(candidate, name) {
  const value = candidate[name];
  const { format } = about.fields[name];
  if (!format) return String(value ?? MISSING);
  if (typeof value !== "number") return MISSING;
  if (CONVERTED.has(name)) return CONVERTED.get(name).text(value);
  return formatted(value, format);
}
