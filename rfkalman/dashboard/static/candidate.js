// One candidate. Those around it are fetched ahead, so that the next shows at once.

import { linkTo, parameters } from "./address.js";
import { api } from "./api.js";
import { drawDiagnostics, drawSky, drawSpectrum } from "./diagnostics.js";
import { drawDispersion, drawWaterfall } from "./evidence.js";
import { counted } from "./fields.js";
import { writeFindings } from "./findings.js";
import { labelBadges, learn, learnAnew } from "./labels.js";
import { badgesOf, byId } from "./page.js";
import { noteDrawing } from "./seen.js";
import { placeOf } from "./walk.js";

const FRESH_MS = 60_000; // an answer that was fetched ahead is used for so long
// The plots that are further down wait so long, as someone who is quick never looks at them.
const DIAGNOSTICS_DELAY_MS = 600;

const fetched = new Map();
let shownAnswer;
let inFullResolution = false;

/** The API's answer on a candidate, whose labels are then known. */
export function answerFor(id) {
  const now = performance.now();
  for (const [path, { askedAt }] of fetched) if (now - askedAt > FRESH_MS) fetched.delete(path);
  const threshold = parameters().get("threshold") ?? "";
  const path = `candidate?${new URLSearchParams({ id, threshold })}`;
  if (!fetched.has(path)) {
    const answer = api(path).then((body) => {
      learn([body.document], now);
      return body;
    });
    answer.catch(() => fetched.delete(path));
    fetched.set(path, { askedAt: now, answer });
  }
  return fetched.get(path).answer;
}

async function showPlaceAndFetchAhead(id) {
  const { number, count, more, nearby } = await placeOf(id);
  if (id !== parameters().get("id")) return;
  if (number !== null) {
    byId("place").textContent = `${counted(number)} of ${counted(count)}${more ? "+" : ""}`;
  }
  for (const other of nearby) await answerFor(other);
}

/** Call `draw` once what is there has been painted, unless another candidate has come by then. */
function later(answer, delayMs, draw) {
  const drawIfShown = () => answer === shownAnswer && parameters().has("id") && draw(answer);
  requestAnimationFrame(() => setTimeout(drawIfShown, delayMs));
}

function showAnswer(answer) {
  const id = answer.document.candId;
  shownAnswer = answer;
  byId("dossier").hidden = false;
  byId("dossier").dataset.id = id;
  byId("candidate-badges").replaceChildren(
    labelBadges(id),
    ...badgesOf(answer.document, answer.rescued),
  );
  writeFindings(answer);
  byId("no-portrait").textContent = answer.no_portrait;
  byId("no-portrait").hidden = Boolean(answer.portrait);
  for (const part of ["spectrum", "dispersion", "diagnostics"]) {
    byId(part).hidden = !answer.portrait;
  }
  drawWaterfall(answer, inFullResolution);
  drawDispersion(answer);
  // Until they are drawn, these hold the last candidate's plots.
  for (const part of ["plot-spectrum", "plot-sky", "diagnostics"]) {
    byId(part).classList.add("stale");
  }
  later(answer, 0, drawSpectrum);
  later(answer, 0, drawSky);
  later(answer, DIAGNOSTICS_DELAY_MS, drawDiagnostics);
}

export function switchResolution() {
  inFullResolution = !inFullResolution;
  if (shownAnswer) drawWaterfall(shownAnswer, inFullResolution);
}

/** Show the address's candidate. One that is only `refreshing` needs just its labels again. */
export async function showCandidate(refreshing) {
  const id = parameters().get("id");
  if (refreshing && byId("dossier").dataset.id === id) return learnAnew([id]);
  byId("candidate-id").textContent = id;
  byId("back").href = linkTo({ id: null });
  byId("candidate-badges").replaceChildren();
  byId("place").textContent = "";
  delete byId("dossier").dataset.id; // no key labels what is not on show
  const askedAt = performance.now();
  try {
    const answer = await answerFor(id);
    if (id === parameters().get("id")) {
      showAnswer(answer);
      noteDrawing(askedAt);
    }
  } catch (error) {
    if (id === parameters().get("id")) byId("dossier").hidden = true;
    throw error;
  } finally {
    byId("loading").hidden = true;
  }
  // A failure here shows when the user steps to a candidate that could not be fetched.
  showPlaceAndFetchAhead(id).catch(() => {});
}
