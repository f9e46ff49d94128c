// Is the scoring itself in good order?

import { agreementSection } from "./agreement.js";
import { api } from "./api.js";
import { counted, titleOf } from "./fields.js";
import { byId, deliveryLine, element, figure, heading } from "./page.js";
import { BLUE, ORANGE, axis, draw, releasePlots } from "./plots.js";

const HOW_TO_READ =
  "Noise and flat bursts follow the line. Bars far to its left are bursts with structure, or " +
  "interference. An excess all along it means that the noise is not what the method assumes.";

let shownAnswer;

function tallyRow(name, count, meaning) {
  return element(
    "tr",
    {},
    element("th", { scope: "row" }, name),
    element("td", { class: "number lead" }, counted(count)),
    element("td", { class: "meaning" }, meaning),
  );
}

function tally(title, rows, ifEmpty) {
  const body = rows.length ? element("table", {}, rows) : element("p", { class: "empty" }, ifEmpty);
  return element("section", { class: "card tally" }, element("h2", {}, title), body);
}

/** A row for each status or flag, with a link to the candidates that have it. */
function linkedRows(parameter, counts) {
  return Object.entries(counts).map(([name, { count, meaning }]) => {
    const link = element("a", { href: `?${new URLSearchParams({ [parameter]: name })}` }, name);
    return tallyRow(link, count, meaning);
  });
}

function upkeepRows({ stale, kept, outbox }) {
  const staleMeaning =
    "Scored by another method version or other settings. rfkalman reprocess --stale renews them.";
  let waitingMeaning = "In this machine's outbox";
  if (outbox.waiting) {
    waitingMeaning += `, for up to ${Math.round(outbox.oldest_s)} s. rfkalman sync delivers them`;
  }
  const rows = [
    tallyRow(element("a", { href: "?stale=1" }, "Stale"), stale, staleMeaning),
    tallyRow("Waiting", outbox.waiting, `${waitingMeaning}.`),
  ];
  if (kept) {
    const meaning = "Not rescored, as no whole spectrum was saved. Reprocess their files.";
    rows.splice(1, 0, tallyRow(element("a", { href: "?kept=1" }, "Kept"), kept, meaning));
  }
  for (const [reason, count] of Object.entries(outbox.parked)) {
    rows.push(tallyRow("Set aside", count, `Because ${reason}.`));
  }
  const routine = [
    ["Not yet indexed", outbox.early, "Routine: realfast has made no document for them so far."],
    ["Never indexed", outbox.unindexed, "Routine: realfast does not index every candidate."],
    [
      "Not written",
      outbox.other_candidates,
      `Their documents describe other candidates. For example, ${outbox.examples[0]}.`,
    ],
  ];
  for (const [name, count, meaning] of routine) {
    if (count) rows.push(tallyRow(name, count, meaning));
  }
  return rows;
}

function rescueRows({ segments, screened, added, trigger, threshold, passed_over: passedOver }) {
  const rows = [
    tallyRow("Segments", segments.screened ?? 0, "Searched with a lower trigger."),
    tallyRow("Screened", screened, "Their triggers under the search's own threshold."),
    tallyRow("Added", added, "Those that passed it with their spectrum counted."),
  ];
  if (trigger !== null) {
    const meaning = `Where screening last reached. The search's own is ${threshold.toFixed(2)}.`;
    rows.unshift(tallyRow("Trigger", Number(trigger.toFixed(2)), meaning));
  }
  for (const [reason, count] of Object.entries(passedOver)) {
    rows.push(tallyRow("Not screened", count, `Segments searched as usual, because ${reason}.`));
  }
  return rows;
}

function announcementRow({ made_s: madeS, title, cand_id: id, deliveries }) {
  const when = new Date(madeS * 1000).toISOString().replace("T", " ").slice(0, 19);
  const link = element("a", { href: `?${new URLSearchParams({ id })}` }, title);
  return element(
    "tr",
    {},
    element("th", { scope: "row" }, `${when} UTC`),
    element("td", { class: "meaning" }, link),
    element("td", { class: "meaning" }, deliveries.map(deliveryLine)),
  );
}

function alertsSection({ events, held, sent, failing, waiting, troubles, latest }) {
  const section = tally("Alerts", latest.map(announcementRow), "Nothing has been announced yet.");
  let summary = `Events: ${counted(events)}. Deliveries: ${counted(sent)} sent, `;
  summary += `${counted(failing)} failed and ${counted(waiting)} waiting.`;
  if (failing) summary += " Those that failed are tried again.";
  if (held) summary += ` Events that wait for a storm's next summary: ${counted(held)}.`;
  section.id = "alerts";
  section.firstChild.after(element("p", {}, summary), ...troubles.map(deliveryLine));
  return section;
}

function targetRows(coverage) {
  const { target, events, seconds, threshold, noise, noise_jy: noiseJy, refusals } = coverage;
  const link = element("a", { href: `?${new URLSearchParams({ known_source: target })}` }, target);
  const time = seconds < 3600 ? `${seconds.toFixed(1)} s` : `${(seconds / 3600).toFixed(2)} h`;
  const facts = [`Events in ${time} of searching.`];
  if (threshold !== null) {
    const level = noiseJy ? `${noiseJy.toPrecision(3)} Jy` : noise.toPrecision(3);
    facts.push(`The threshold is ${threshold.toFixed(2)}, and one integration's noise ${level}.`);
  }
  const limit = coverage.fluence_limit;
  if (limit) facts.push(`The fluence limit is ${limit.toPrecision(3)} Jy ms.`);
  const unsearched = Object.entries(refusals).map(([reason, count]) =>
    tallyRow(target, count, `Segments not searched, because ${reason}.`),
  );
  return [tallyRow(link, events, facts.join(" ")), ...unsearched];
}

function stateSection({ last_score: lastScore, troubles }) {
  const when = lastScore?.replace("T", " ").replace("+00:00", " UTC");
  const last = when ? `The last score arrived at ${when}.` : "No score has arrived yet.";
  const attributes = { id: "state", class: troubles.length ? "card trouble" : "card" };
  const items = troubles.map((text) => element("li", {}, text));
  return element(
    "section",
    attributes,
    element("h2", {}, troubles.length ? "Needs attention" : "No trouble is seen"),
    troubles.length > 0 && element("ul", {}, items),
    element("p", {}, last),
  );
}

function drawLogp({ upper_edges: edges, counts, noise }) {
  const x = edges.map((edge, bin) => (bin === 0 ? `below ${edge}` : `${edge - 1} to ${edge}`));
  const traces = [
    { x, y: counts, name: "Stored candidates", type: "bar", marker: { color: BLUE } },
    { x, y: noise, name: "If all were noise", mode: "lines+markers", line: { color: ORANGE } },
  ];
  // In powers of ten: from under one candidate to twice the tallest bar.
  const range = [-0.5, Math.log10(Math.max(...counts, ...noise, 1)) + 0.3];
  draw("plot-logp", "The distribution of kalman_logp beside what noise would give", traces, {
    height: 340,
    xaxis: axis(`kalman_logp (${titleOf("kalman_logp")})`, { type: "category", automargin: true }),
    margin: { l: 60, r: 10, b: 40 },
    yaxis: axis("Candidates", { type: "log", dtick: 1, range }),
  });
}

export async function showHealth() {
  const answer = await api("health");
  const state = JSON.stringify(answer);
  if (state === shownAnswer) return;
  shownAnswer = state;

  const tallies = [
    tally("By status", linkedRows("status", answer.statuses), "Nothing is stored yet."),
    tally("By flag", linkedRows("flag", answer.flags), "No candidate is flagged."),
    tally("Upkeep", upkeepRows(answer)),
  ];
  const rescue = answer.rescue
    ? [tally("Rescue in the live search", rescueRows(answer.rescue))]
    : [];
  const chart = figure("Structure against what noise would give", "plot-logp");
  chart.append(element("p", { class: "note" }, HOW_TO_READ));

  const view = byId("health-view");
  releasePlots(view);
  view.replaceChildren(
    heading(`Health of ${counted(answer.count)} candidate${answer.count === 1 ? "" : "s"}`),
    stateSection(answer),
    element("div", { class: "plots" }, tallies),
    ...(answer.alerts ? [alertsSection(answer.alerts)] : []),
    ...(answer.targets.length ? [tally("Targets", answer.targets.flatMap(targetRows))] : []),
    ...rescue,
    agreementSection(answer),
    chart,
  );
  drawLogp(answer.logp);
}
