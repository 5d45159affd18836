// Where the operator is: the view and its choices. It is kept in the URL's hash, so links, Back and reloads work.

export const place = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export function go(to) {
  location.hash = new URLSearchParams(Object.entries(to).filter(([, value]) => value));
}
