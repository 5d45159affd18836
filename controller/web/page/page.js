// Polls the daemon and fills in the page.

import { listen } from "./actions.js";
import { drawChart } from "./chart.js";
import { byId, clock, colour, html, number, show } from "./dom.js";
import { drawFlows } from "./flows.js";

const STALE_MS = 6000;
let status, past = { samples: [], events: [] }, plan = null, freshAt = performance.now();

const row = (title, note, ...rest) => html("li", { class: "row" }, html("span", {}, title, note ? html("small", {}, note) : null), ...rest);
const button = (label, action) => html("button", { "data-send": JSON.stringify(action), disabled: !status.actions_enabled && "" }, label);
const bar = (share, kind) => html("li", { class: "bar" }, html("div", { style: { width: `${100 * share}%`, background: colour(kind) } }));
const when = (time) => clock(time, status.timezone, { weekday: "short" });
const percent = (share) => `${number(share == null ? null : 100 * share, 0)} %`;
const cells = (tag, texts) => html("tr", {}, texts.map((text) => html(tag, {}, text)));

function drawHead() {
  const trouble = !["islanded", "grid-tied"].includes(status.mode);
  document.title = `${status.site} · gridkeeper`;
  const texts = {
    site: status.site, mode: status.mode, strategy: status.strategy + (status.dry_run ? ", dry run" : ""), reason: status.reason,
    "mode-reason": trouble ? status.mode_reason : "", clock: clock(status.time, status.timezone, { weekday: "short", day: "numeric", month: "short" }),
  };
  for (const [id, text] of Object.entries(texts)) byId(id).textContent = text;
  for (const id of ["mode", "now"]) byId(id).classList.toggle("trouble", trouble);
  const shown = {
    "alarms-card": status.alarms.length, "stores-card": status.batteries.length + status.tanks.length, "generators-card": status.generators.length,
    "customers-card": status.customers.count, "outage-form": "grid" in status.power_kw, "delivery-form": status.tanks.length,
    "learnt-card": status.learnt.length, "bill-card": status.bill, "cluster-card": status.cluster, actions: status.actions_enabled, "actions-off": !status.actions_enabled,
  };
  for (const [id, present] of Object.entries(shown)) byId(id).hidden = !present;
}

function drawPlant() {
  const days = (tank) => (tank.days_left == null ? "none likely to be burnt" : `${tank.days_left > 99 ? "over 99" : number(tank.days_left, tank.days_left < 10 ? 1 : 0)} days left`);
  show("stores", [
    ...status.batteries.map((b) => [row(b.name, `kept from ${percent(b.soc_min)} to ${percent(b.soc_max)}`, html("span", { class: "big" }, percent(b.soc))), bar(b.soc ?? 0, "battery")]),
    ...status.tanks.map((tank) => [
      row(tank.name, days(tank) + (tank.next_delivery ? `, delivery ${new Date(tank.next_delivery).toLocaleDateString("en-GB", { timeZone: status.timezone, day: "numeric", month: "short" })}` : ""),
        html("span", { class: "big" }, `${number(tank.level_l, 0)} L`)),
      bar(tank.level_l / tank.capacity_l, "generator"),
    ]),
  ]);
  const startedBy = (unit) => (unit.run_by && unit.run_by !== "gridkeeper" ? `; started by ${unit.run_by}` : "");
  show("generators", status.generators.flatMap((unit) => [
    row(unit.name, `${unit.starts} start${unit.starts === 1 ? "" : "s"}, ${number(unit.run_hours)} h${startedBy(unit)}`, html("span", { class: "big" }, unit.online ? `${number(unit.power_kw)} kW` : unit.phase)),
    row(html("small", {}, "For the next hour"), null, button("Start", { action: "start-generator", generator: unit.name }), button("Stop", { action: "stop-generator", generator: unit.name })),
  ]));
  const measured = (f) => (f.measured == null ? "not yet" : `${number(f.measured, f.digits)} ± ${number(f.within, f.digits)}`);
  show("learnt", status.learnt.flatMap((f, index) => [
    f.asset !== status.learnt[index - 1]?.asset && cells("th", [f.asset, "Site file", "Measured", "In use"]),
    cells("td", [f.label, number(f.nameplate, f.digits), measured(f), number(f.in_use, f.digits)]),
  ]));
  show("devices", status.devices.map((device) =>
    row(html("span", { class: device.fault ? "dot trouble" : "dot" }, device.name), device.fault, html("small", {}, device.errors ? `${device.errors} errors` : "ok"))));
}

function drawPlan() {
  if (!plan) return show("plan", [row(html("small", {}, "No plan has been made yet"), null)]);
  const at = (time) => clock(time, status.timezone);
  const about = ([early, likely, late]) => (at(early) === at(late) ? `at ${at(likely)}` : `about ${at(likely)} (${at(early)} to ${at(late)})`);
  const run = (r) => row(`${r.generator} ${r.starts ? `starts ${about(r.starts)}` : "is running"}`, r.stops ? `stops ${about(r.stops)}` : "runs on past the plan",
    r.starts && html("small", {}, `${percent(r.chance)} likely`));
  const stillHolds = (r) => r.starts || status.generators.some((unit) => unit.name === r.generator && unit.online);
  const [low, , high] = plan.fuel_range_l ?? [], minutes = Math.max((Date.parse(status.time) - Date.parse(plan.made_at)) / 60e3, 0);
  const age = `made ${minutes < 120 ? `${number(minutes, 0)} min` : `${number(minutes / 60, 0)} h`} ago`;
  const source = `${plan.paths ? `${plan.strategy}, tried on ${plan.paths} futures` : "The day-ahead schedule"}; ${age}`;
  const litres = plan.fuel_range_l ? `${number(low, 0)} to ${number(high, 0)} L` : `${number(plan.fuel_l, 0)} L`;
  show("plan", [
    status.generators.length
      ? row(plan.fuel_range_l ? "Fuel in the plan's 24 h, four times in five" : "Fuel in the plan", source, html("span", { class: "big" }, litres))
      : row("Cost in the plan", source, html("span", { class: "big" }, `${number(plan.cost, 2)} ${status.currency}`)),
    plan.runs.filter(stillHolds).map(run),
  ]);
}

function drawAccounts() {
  const { totals, customers, cluster, bill } = status;
  if (bill) {
    show("bill", [
      row("Imported", null, html("span", { class: "big" }, `${number(bill.import_kwh, 0)} kWh`)),
      bill.peaks.map((peak) => row(`Peak: ${peak.name}`, `${number(peak.cost, 2)} ${status.currency}`, html("span", { class: "big" }, `${number(peak.peak_kw)} kW`))),
    ]);
  }
  const line = (name, ours, rule, digits) => cells("td", [name, number(ours, digits), number(rule, digits), number(rule - ours, digits)]);
  show("savings", [
    cells("th", ["", "Used", "The rule", "Saved"]),
    status.generators.length && line("Fuel, L", totals.fuel_l, totals.rule_fuel_l, 1), line(status.currency, totals.cost, totals.rule_cost, 2),
    status.batteries.length && cells("td", ["Stored, kWh", "", "", number(status.stored_ahead_kwh)]),
  ]);
  const limited = customers.clipped + customers.cut;
  byId("customer-count").textContent =
    (limited ? `${customers.clipped} clipped and ${customers.cut} cut, of ${customers.count}.` : `All ${customers.count} have full power.`) +
    (customers.unheard ? ` ${customers.unheard} meters are not heard.` : "");
  show("customers", [
    customers.limited.map((c) => html("li", { class: !c.limit_kw && "cut" }, `${c.name} ${c.limit_kw ? `${number(1000 * c.limit_kw, 0)} W` : "cut"}`)),
    limited > customers.limited.length && html("li", {}, `${limited - customers.limited.length} more`),
  ]);
  if (cluster) {
    show("cluster", [cells("th", [cluster.following ? "Sharing" : "Running alone", "kWh"]),
      cells("td", ["Received", number(cluster.received_kwh)]), cells("td", ["Sent", number(cluster.sent_kwh)])]);
  }
}

function drawOperations() {
  show("alarms", status.alarms.map((alarm) =>
    row(alarm.message, `since ${when(alarm.since)}`, alarm.acknowledged ? html("small", {}, "acknowledged") : button("Acknowledge", { action: "acknowledge", alarm: alarm.key }))));
  const describe = (o) => ({ reserve: `reserve of ${number(o.kwh)} kWh`, outage: `outage from ${o.period && when(o.period[0])}` })[o.kind] ?? `${o.kind} ${o.target}`;
  show("overrides", status.overrides.map((o) =>
    row(describe(o), `${number(o.left_s / 60, 0)} minutes left`, button("Cancel", { action: "cancel", kind: o.kind, target: o.target }))));
  show("tank-choice", status.tanks.map((tank) => html("option", { value: tank.name }, tank.name)));
  show("events", [...past.events].reverse().map((event) => html("li", {}, html("time", {}, when(event.time)), event.kind === "cleared" ? `cleared: ${event.text}` : event.text)));
}

const get = async (path) => (await fetch(`api/v1/${path}`, { signal: AbortSignal.timeout(5000) })).json();

async function refresh(count) {
  try {
    const next = await get("status");
    // A daemon that answers but has stopped cycling is as stale as one that does not answer.
    if (next.cycle && next.cycle !== status?.cycle) {
      if (!status || count % 3 === 0) [past, plan] = await Promise.all([get("history"), get("plan")]);
      [status, freshAt] = [next, performance.now()];
      for (const draw of [drawHead, drawPlant, drawPlan, drawAccounts, drawOperations]) draw();
      drawFlows(status.power_kw);
      drawChart(past, plan, status);
    }
  } catch (error) {
    console.debug(error);
  }
  setTimeout(refresh, 1000, count + 1);
}

function markStale() {
  const age = performance.now() - freshAt, stale = age > STALE_MS;
  document.body.classList.toggle("stale", stale);
  Object.assign(byId("stale"), { hidden: !stale, textContent: `No fresh data for ${Math.round(age / 1000)} s. What you see is out of date.` });
}

listen();
refresh(0);
setInterval(markStale, 500);
