// From when the user can have seen the candidate that is on show.

/** No one can see a candidate and judge it sooner than this. */
export const REACTION_MS = 200;

const LATE_MS = 1000; // a page that takes so long to come takes the user by surprise

let earliest = -Infinity;

/** Note that a candidate has just been drawn, which was `askedAt` that time. */
export function noteDrawing(askedAt) {
  const now = performance.now();
  earliest = now - askedAt > LATE_MS ? now + REACTION_MS : now;
}

/** A key that was pressed before this time was not meant for that candidate. */
export const seenFrom = () => earliest;
