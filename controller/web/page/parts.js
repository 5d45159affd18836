// The small pieces that cards are made of.

import { colour, html } from "./dom.js";

export const small = (text) => text && html("small", {}, text);
// A line for each sentence, so that a figure does not wrap away from its name.
export const byLine = (text) => text.split(". ");
export const big = (text) => html("span", { class: "big" }, text);

// The controller's sayings begin in lower case, so that they can be joined.
export const sentence = (text) => text && html("span", { class: "sentence" }, text);

export const row = (title, notes, ...beside) =>
  html("li", { class: "row" }, html("span", {}, title, [notes].flat(2).map(small)), ...beside);

export const cells = (tag, texts) => html("tr", {}, texts.map((text) => html(tag, {}, text)));

export const tile = (label, value) => html("li", {}, big(value), small(label));

// An empty gauge would say zero, so an unknown share is hatched.
export const gauge = (share, kind) =>
  share == null
    ? html("li", { class: "gauge unknown" })
    : html("li", { class: "gauge" }, html("div", { style: { width: `${100 * share}%`, background: colour(kind) } }));

export const actionButton = (label, action) => html("button", { "data-send": JSON.stringify(action) }, label);
