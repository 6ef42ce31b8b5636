// Numbers and times as text, in the browser's local time.

const formats = new Map();
let timeZone;

/** A report shows the sleeper's time, wherever it is opened. */
export function setTimeZone(zone) {
  timeZone = zone;
  formats.clear();
}

function formatted(time_s, options) {
  const key = JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Intl.DateTimeFormat("en-GB", { timeZone, hourCycle: "h23", ...options }));
  return formats.get(key).format(time_s * 1000);
}

export function clock(time_s, withSeconds = false) {
  return formatted(time_s, { hour: "2-digit", minute: "2-digit", second: withSeconds ? "2-digit" : undefined });
}

export function secondOfDay(time_s) {
  return clock(time_s, true).split(":").reduce((total, part) => total * 60 + Number(part), 0);
}

export function day(time_s, options = {}) {
  return formatted(time_s, { weekday: "short", day: "numeric", month: "short", ...options }).replace(",", "");
}

/** A night's `date`, which the server gives it. That has no time zone, so it is placed and named in UTC. */
export function dateText(date, options = {}) {
  return day(Date.parse(date) / 1000, { timeZone: "UTC", ...options });
}

/** When a night began, with the weekday if that was not on its `date`: after midnight, or in another zone. */
export function startText({ date, start_s }) {
  const weekday = formatted(start_s, { weekday: "short" });
  return day(start_s) === dateText(date) ? clock(start_s) : `${weekday} ${clock(start_s)}`;
}

export function duration(seconds) {
  if (seconds < 100) return `${Math.round(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${String(minutes % 60).padStart(2, "0")} min`;
}

/** A half goes to the even number, as in the figures that the server writes. */
export function figure(value, digits = 0) {
  if (value == null) return "–";
  return (!digits && value % 2 === 0.5 ? value - 0.5 : value).toFixed(digits);
}
