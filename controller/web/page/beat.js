// The page's one loop. Rounds never overlap, so a slow answer cannot overwrite a newer one.

const PERIOD_MS = 1000;

let endRest = () => {};
let hurried = false;

export function refreshNow() {
  hurried = true;
  endRest();
}

export async function keepRefreshing(round) {
  for (;;) {
    hurried = false;
    await round().catch(reportError);
    if (hurried) continue;
    await new Promise((resolve) => {
      endRest = resolve;
      setTimeout(resolve, PERIOD_MS);
    });
  }
}
