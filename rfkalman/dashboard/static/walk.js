// The order in which the keys go through the candidates.
//
// It is fixed as it is first seen. Candidates leave a queue of the unlabelled as they are labelled,
// and new ones arrive, so their place in the store's answer cannot be relied on.

import { apiParameters, pageOffset, pageSize } from "./address.js";
import { api } from "./api.js";
import { hasOwnLabel, learn, stillMatches } from "./labels.js";
import { saved } from "./saving.js";

const BEHIND = 200; // the walk starts so far before the page that it was entered from
const AHEAD = 100; // and grows by so many at a time
const NEAR_END = 10;
const LONGEST_ANSWER = 1000; // the API's limit

let walk = null;

const selection = () => String(apiParameters(["offset", "limit"]));

/** Add the matches that are not yet in the walk. */
async function grow(own, wanted) {
  await saved();
  const seen = new Set(own.ids);
  const limit = Math.min(own.ids.filter(stillMatches).length + wanted, LONGEST_ANSWER);
  for (let offset = own.start; own.ids.length === seen.size && own.more; offset += limit) {
    const askedAt = performance.now();
    const answer = await api(`candidates?${own.selection}&offset=${offset}&limit=${limit}`);
    learn(answer.candidates, askedAt);
    own.ids.push(...answer.candidates.map(({ candId }) => candId).filter((id) => !seen.has(id)));
    own.more = answer.more;
  }
}

function growing(own, wanted = AHEAD) {
  own.growth ??= grow(own, wanted).finally(() => (own.growth = null));
  return own.growth;
}

/** Forget the walk, so that the next one follows the list as it is then. */
export function endWalk() {
  walk = null;
}

/** Note that `id` is opened by a link, such as a repeat's. The walk then goes on where it was. */
export function markDetour(id) {
  if (walk?.last && id !== walk.last) walk.detours.add(id);
}

/** The walk, with `id` in it unless it is a detour. One that the list lacks follows the last. */
async function walkThrough(id) {
  if (walk?.selection !== selection()) {
    const start = Math.max(pageOffset() - BEHIND, 0);
    walk = { selection: selection(), start, ids: [], more: true, growth: null, last: null };
    walk.strays = new Set();
    walk.detours = new Set();
  }
  const own = walk;
  if (!own.ids.length) await growing(own, pageOffset() - own.start + pageSize() + AHEAD);
  if (own.detours.has(id)) return own;
  if (!own.ids.includes(id)) {
    own.ids.splice(own.ids.indexOf(own.last) + 1, 0, id);
    own.strays.add(id);
  }
  own.last = id;
  return own;
}

/** Where `id` is in the list, or null if that is not known, and the ids that come next and just before. */
export async function placeOf(id) {
  const own = await walkThrough(id);
  const index = own.ids.indexOf(own.last);
  // If this fails, `step` tries again.
  if (own.more && index + NEAR_END >= own.ids.length) growing(own).catch(() => {});
  return {
    number: own.strays.has(id) || own.detours.has(id) ? null : own.start + index + 1,
    count: own.start + own.ids.length,
    more: own.more,
    nearby: [1, 2, 3, -1].map((step) => own.ids[index + step]).filter(Boolean),
  };
}

/** The id that is `steps` on from `id`, or undefined at an end. */
export async function step(id, steps) {
  const own = await walkThrough(id);
  if (own.detours.has(id) && (steps < 0 || !hasOwnLabel(own.last))) return own.last;
  const index = own.ids.indexOf(own.last) + steps;
  if (index >= own.ids.length) {
    own.more = true; // more may have arrived
    await growing(own);
  }
  const next = own.ids[index];
  const isDoneOnADetour = own.detours.delete(next) && steps > 0 && !stillMatches(next);
  return isDoneOnADetour ? step(next, steps) : next;
}

/** The offset of the page that now holds the candidate that was last seen, or else null. */
export function offsetOfLastSeen() {
  if (walk?.selection !== selection() || !walk.last) return null;
  const before = walk.ids.slice(0, walk.ids.indexOf(walk.last)).filter(stillMatches).length;
  const rank = walk.start + before;
  const isOnThisPage = rank >= pageOffset() && rank < pageOffset() + pageSize();
  return isOnThisPage ? pageOffset() : rank - (rank % pageSize());
}

/** The candidate that was last seen, and those after it, of which a list should show the first. */
export function idsFromLastSeen() {
  return walk?.last ? walk.ids.slice(walk.ids.indexOf(walk.last)) : [];
}
