// Shows a chart's values under a finger, a mouse or the arrow keys.
//
// A chart offers its columns, each with `from` and `to` in pixels, a `time`, and `read()`, which gives a title and
// lines of [mark, label, value]. The choice is kept as a time, so it stays put when the chart is drawn again.

import { byId, html, reveal, show } from "./dom.js";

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
    figure.append(
      html("div", { id: `${id}-cursor`, class: "cursor", hidden: "" }),
      html("div", { id: `${id}-readout`, class: "readout", role: "status", hidden: "" }),
    );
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
    byId(`${id}-readout`).classList.toggle("at-right", middle(chosen) < this.figure.clientWidth / 2);
    const { title, lines } = chosen.read();
    const line = ([mark, label, value]) => html("li", {}, html("span", {}, mark, label), html("b", {}, value));
    show(`${id}-readout`, html("b", {}, title), html("ul", {}, lines.filter(Boolean).map(line)));
  }
}

export function offerValues(id, columns) {
  if (!readouts.has(id)) readouts.set(id, new Readout(id));
  Object.assign(readouts.get(id), { columns }).draw();
}
