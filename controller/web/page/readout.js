// Shows a chart's values under a finger, a mouse or the arrow keys.
//
// A chart offers its columns, each with `from` and `to` in pixels, a `time`, and `read()`, which gives a title and
// lines of [mark, label, value]. The choice is kept as a time, so it stays put when the chart is drawn again.

import { byId, html, reveal, show } from "./dom.js";

const ROOMY_PIXELS = 560;

const readouts = new Map();

const middle = (column) => (column.from + column.to) / 2;

function nearest(columns, distance) {
  return columns.reduce((best, column) => (distance(column) < distance(best) ? column : best), columns[0]);
}

class Readout {
  columns = [];
  time = null;

  constructor(id) {
    this.id = id;
    const figure = (this.figure = byId(id));
    const box = (this.box = html("div", { id: `${id}-readout`, class: "readout", role: "status", hidden: "" }));
    figure.append(html("div", { id: `${id}-cursor`, class: "cursor", hidden: "" }), box);
    // On a phone it lies over buttons, and a tap that closes it must not press them.
    box.addEventListener("click", () => this.choose(null));
    for (const kind of ["pointerdown", "pointermove"]) figure.addEventListener(kind, (event) => this.point(event));
    // A finger leaves as soon as it lifts, and only then can the values be read.
    figure.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && this.choose(null));
    document.addEventListener("pointerdown", (event) => figure.contains(event.target) || this.choose(null));
    figure.addEventListener("blur", () => this.choose(null));
    figure.addEventListener("keydown", (event) => this.press(event));
  }

  get chosen() {
    return this.time == null ? null : nearest(this.columns, (column) => Math.abs(column.time - this.time));
  }

  point(event) {
    if (this.box.contains(event.target)) return;
    const x = event.clientX - this.figure.getBoundingClientRect().left;
    this.choose(nearest(this.columns, (column) => Math.max(column.from - x, x - column.to)));
  }

  press(event) {
    if (event.key === "Escape") return this.choose(null);
    const [at, last] = [this.columns.indexOf(this.chosen), this.columns.length - 1];
    const index = { ArrowLeft: at < 0 ? last : at - 1, ArrowRight: at + 1, Home: 0, End: last }[event.key];
    if (index == null) return;
    event.preventDefault();
    this.choose(this.columns[Math.min(Math.max(index, 0), last)]);
  }

  choose(column) {
    this.time = column?.time ?? null;
    this.draw();
  }

  draw() {
    const { id, chosen } = this;
    reveal(`${id}-cursor`, chosen);
    if (!reveal(`${id}-readout`, chosen)) return;
    Object.assign(byId(`${id}-cursor`).style, { left: `${chosen.from}px`, width: `${chosen.to - chosen.from}px` });
    const { title, lines } = chosen.read();
    const line = ([mark, label, value]) => html("li", {}, html("span", {}, mark, label), html("b", {}, value));
    show(`${id}-readout`, html("b", {}, title), html("ul", {}, lines.filter(Boolean).map(line)));
    this.box.className = `readout ${this.clearSide()}`;
  }

  // Where the values will not hide the column. A phone's chart has no room for them, so they go outside it.
  clearSide() {
    const figure = this.figure.getBoundingClientRect();
    if (figure.width < ROOMY_PIXELS) return figure.top >= this.box.offsetHeight ? "above" : "below";
    return middle(this.chosen) < figure.width / 2 ? "at-right" : "at-left";
  }
}

export function offerValues(id, columns) {
  if (!readouts.has(id)) readouts.set(id, new Readout(id));
  Object.assign(readouts.get(id), { columns }).draw();
}
