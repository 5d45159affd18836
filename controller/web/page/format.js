// Numbers and dates as the page's language writes them, in the site's time zone. What is unknown is "?", never 0.

import { language } from "./words.js";

export const MINUTE_MS = 60e3;
export const HOUR_MS = 3600e3;
const UNKNOWN = "?";

let timeZone = "UTC";
export const useTimeZone = (name) => (timeZone = name);

// Making a formatter takes far longer than using one, and a chart asks for hundreds a second.
const formatters = new Map();
function formatter(Kind, options, locale = language === "en" ? "en-GB" : language) {
  const key = JSON.stringify([Kind.name, locale, options]);
  if (!formatters.has(key)) formatters.set(key, new Kind(locale, options));
  return formatters.get(key);
}

export function number(value, digits) {
  if (value == null) return UNKNOWN;
  digits ??= Math.abs(value) >= 100 ? 0 : 1;
  // Adding 0 turns -0 into 0.
  const rounded = Number(value.toFixed(digits)) + 0;
  return formatter(Intl.NumberFormat, { minimumFractionDigits: digits, maximumFractionDigits: digits }).format(rounded);
}

export const amount = (value, unit, digits) => `${number(value, digits)}\u00a0${unit}`;

export const percent = (share) =>
  share == null ? UNKNOWN : formatter(Intl.NumberFormat, { style: "percent" }).format(share);

export function lasting(seconds) {
  const minutes = Math.max(Math.round(seconds / 60), 1);
  if (minutes < 120 && minutes !== 60) return inUnits(minutes, "minute");
  return minutes < 48 * 60 ? inUnits(minutes / 60, "hour") : inUnits(minutes / (24 * 60), "day");
}

const inUnits = (count, unit) =>
  formatter(Intl.NumberFormat, { style: "unit", unit, unitDisplay: "long", maximumFractionDigits: 0 }).format(count);

export const dated = (time, fields) =>
  formatter(Intl.DateTimeFormat, { timeZone, hourCycle: "h23", ...fields }).format(new Date(time));

const CLOCK = { hour: "2-digit", minute: "2-digit" };
export const clock = (time) => dated(time, CLOCK);
export const clockSeenFrom = (now, time) =>
  fullDate(time) === fullDate(now) ? clock(time) : `${clock(time)}\u00a0${dated(time, { weekday: "short" })}`;
export const dayAndClock = (time) => dated(time, { weekday: "short", day: "numeric", month: "short", ...CLOCK });
export const fullDate = (time) => dated(time, { day: "numeric", month: "short", year: "numeric" });

// A date such as 2027-02-01 is the site's own already, so no zone may shift it.
export const calendar = (date, fields) => dated(`${date}T00:00Z`, { ...fields, timeZone: "UTC" });

export function minuteOfDay(time) {
  const text = formatter(Intl.DateTimeFormat, { timeZone, hourCycle: "h23", ...CLOCK }, "en-GB").format(new Date(time));
  const [hour, minute] = text.split(":").map(Number);
  return 60 * hour + minute;
}
