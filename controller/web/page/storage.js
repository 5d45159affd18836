// What the browser keeps for the page. One that blocks cookies throws here, and then a value lasts until a reload.

function keptIn(area) {
  const fallback = new Map();
  return {
    get(key) {
      try {
        return fallback.get(key) ?? window[area].getItem(key);
      } catch {
        return null;
      }
    },
    set(key, value) {
      try {
        window[area].setItem(key, value);
      } catch {
        fallback.set(key, value);
      }
    },
  };
}

export const remembered = keptIn("localStorage");
export const keptForThisTab = keptIn("sessionStorage");
