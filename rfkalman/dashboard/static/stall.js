// A banner, in view wherever the page is scrolled, while the server keeps the page waiting.

const PATIENCE_MS = 2500;

let overdueCount = 0;

function count(change) {
  overdueCount += change;
  document.getElementById("stall").hidden = overdueCount === 0;
}

/** Resolves as `request` does. The banner shows for as long as that is overdue. */
export async function watched(request) {
  let isOverdue = false;
  const timer = setTimeout(() => {
    isOverdue = true;
    count(1);
  }, PATIENCE_MS);
  try {
    return await request;
  } finally {
    clearTimeout(timer);
    if (isOverdue) count(-1);
  }
}
