// The view of customers: who is clipped or cut, for how long this month, and who is exempt.

import { getEvery } from "./api.js";
import { refreshNow } from "./beat.js";
import { byId, html, reveal, show } from "./dom.js";
import { amount, calendar, lasting, number } from "./format.js";
import { lengthOptions } from "./overrides.js";
import { actionButton, byLine, small } from "./parts.js";
import { t } from "./words.js";

const LIST_EVERY_MS = 3000;

let offset = 0;

export function customerLines({ customers, dry_run: isDryRun }) {
  const { count, unheard } = customers;
  // A dry run works out limits, and sets none.
  const { clipped, cut } = isDryRun ? {} : customers;
  const of = (some) => ({ some: number(some, 0), count: number(count, 0) });
  return [
    clipped && t("Customers clipped: {some} of {count}", of(clipped)),
    cut && t("Customers cut off: {some} of {count}", of(cut)),
    unheard && t("Meters not heard: {some} of {count}", of(unheard)),
  ].filter(Boolean);
}

const power = (kw) => (kw < 1 ? amount(1000 * kw, "W", 0) : amount(kw, "kW"));

function statePill({ state, limit_kw: limitKw }) {
  const [label, severity] = {
    full: () => [t("Full power"), ""],
    clipped: () => [t("Clipped to {power}", { power: power(limitKw) }), "warning"],
    cut: () => [t("Cut off"), "critical"],
    unheard: () => [t("Not heard"), "unknown"],
  }[state]();
  return html("span", { class: `pill ${severity}` }, label);
}

function exemptionButton({ name, exempt_s: exemptS, can_exempt: canExempt }) {
  if (exemptS != null) return actionButton(t("End the exemption"), { action: "cancel", kind: "exempt", target: name });
  return canExempt && html("button", { "data-exempt": name }, t("Exempt…"));
}

function customerItem(customer, mayAct) {
  const minutes = { clipped: number(customer.clipped_minutes, 0), cut: number(customer.cut_minutes, 0) };
  const priority = number(customer.priority, 0);
  const standing = [
    customer.essential ? t("Essential") : t("Priority {priority}", { priority }),
    customer.power_kw != null && t("Drawing {power}", { power: power(customer.power_kw) }),
  ];
  const exempt = customer.exempt_s != null && t("Exempt. Time left: {time}", { time: lasting(customer.exempt_s) });
  return html(
    "li",
    {},
    html("div", { class: "who" }, html("b", {}, customer.name), statePill(customer)),
    html(
      "div",
      {},
      small(standing.filter(Boolean).join(" · ")),
      byLine(t("Minutes clipped: {clipped}. Minutes cut off: {cut}", minutes)).map(small),
      exempt && html("small", { class: "exempt" }, exempt),
    ),
    html("div", { class: "end" }, mayAct && exemptionButton(customer)),
  );
}

function drawPaging({ offset: first, page_size: size, matching, customers }) {
  const last = first + customers.length;
  const range = { first: number(first + 1, 0), last: number(last, 0), count: number(matching, 0) };
  show("customer-range", matching ? t("{first} to {last} of {count}", range) : t("No customer has such a name."));
  Object.assign(byId("customers-before"), { value: Math.max(first - size, 0), disabled: first === 0 });
  Object.assign(byId("customers-after"), { value: last, disabled: last >= matching });
  for (const id of ["customers-before", "customers-after"]) reveal(id, matching > size);
}

export async function drawCustomers(status) {
  const list = await getEvery(LIST_EVERY_MS, "customers", { search: byId("search").value.trim(), offset });
  // A reload of the site file may have shortened the list.
  if (offset && !list.customers.length) return turnTo(0);
  const troubles = customerLines(status);
  const allFull = t("Customers at full power: {count}", { count: number(list.count, 0) });
  show("customer-summary", (troubles.length ? troubles : [allFull]).map((line) => html("li", {}, line)));
  const month = calendar(`${list.month}-01`, { month: "long", year: "numeric" });
  show("customer-month", t("The minutes are those of {month}.", { month }));
  show("customers", list.customers.map((customer) => customerItem(customer, status.actions_enabled)));
  drawPaging(list);
}

function turnTo(first) {
  offset = first;
  refreshNow();
}

// The list reorders itself as limits come and go, so the dialog names whoever was really touched.
function offerExemption(name) {
  byId("exempt-customer").value = name;
  show("exempt-question", t("Exempt {name} from clipping and cuts?", { name }));
  show("exempt-length", lengthOptions());
  byId("exempt-dialog").showModal();
}

export function listenToCustomers() {
  byId("search").addEventListener("input", () => turnTo(0));
  for (const id of ["customers-before", "customers-after"]) {
    byId(id).addEventListener("click", () => turnTo(Number(byId(id).value)));
  }
  byId("customers").addEventListener("click", ({ target }) => {
    if (target.dataset.exempt) offerExemption(target.dataset.exempt);
  });
}
