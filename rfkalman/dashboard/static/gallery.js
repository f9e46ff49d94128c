// A page of candidates as small pictures.

import { selectionBox } from "./cursor.js";
import { shownValue } from "./fields.js";
import { byId, element } from "./page.js";
import { listedBadges, openLink, sortLinks } from "./table.js";
import { thumbnailCanvas } from "./thumbnail.js";

function card(candidate, thumbnail, rescued) {
  const id = candidate.candId;
  const picture = thumbnail
    ? thumbnailCanvas(thumbnail)
    : element("span", { class: "no-picture" }, "No waterfall was saved");
  const link = openLink(id, picture);
  link.setAttribute("aria-label", id);
  const value = (name) => shownValue(candidate, name);
  const snrs = element("span", { title: "Kalman S/N, and the search's" });
  snrs.append(element("strong", {}, value("kalman_snr")), ` from ${value("snr1")}`);
  return element(
    "li",
    { class: rescued ? "rescued" : null, "data-id": id },
    link,
    element("div", { class: "name" }, selectionBox(id), snrs, `DM ${value("canddm")}`),
    element("div", {}, listedBadges(candidate, rescued)),
    element("div", { class: "id" }, id),
  );
}

export function drawGallery({ candidates, thumbnails, rescued_ids: rescuedIds }) {
  const cards = candidates.map((candidate, place) =>
    card(candidate, thumbnails[place], rescuedIds.includes(candidate.candId)),
  );
  byId("gallery-order").replaceChildren("Sort by", ...sortLinks());
  byId("gallery").replaceChildren(...cards);
  byId("gallery-view").hidden = cards.length === 0;
}

export function clearGallery() {
  byId("gallery-order").replaceChildren();
  byId("gallery").replaceChildren();
  byId("gallery-view").hidden = true;
}
