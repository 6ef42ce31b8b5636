// The Trends view: weeks and months of nights.

import { apiUntil } from "../api.js";
import { drawTrends } from "../charts/trends.js";
import { card, fill, h, state } from "../dom.js";
import { dateText, duration, figure, startText } from "../format.js";
import { BANDS, TIMES_ASSUMED } from "../labels.js";
import { glossary, guidance, verdict } from "./night_summary.js";

const RANGES = { 14: "2 weeks", 30: "Month", 91: "3 months", 365: "Year", 3660: "All" };
const LISTED_AT_FIRST = 31;

export async function trendsView(main, { argument, signal }) {
  const days = argument in RANGES ? argument : "30";
  const empty = state("No trends yet", "They begin with the first finished night of three hours or more.");
  const trends = await apiUntil(`trends?days=${days}`, (answer) => answer.nights.length, () => fill(main, empty), signal);
  const { nights } = trends;

  const ranges = Object.entries(RANGES).map(([value, label]) => h("a.button", { id: `days-${value}`, href: `#/trends/${value}`, "aria-current": value === days && "true" }, label));
  const heading = h(
    "div.heading",
    h("h1", "Trends"),
    h("span.aside", `${dateAmong(nights, nights[0])} to ${dateText(nights.at(-1).date, { year: "numeric" })}`),
    nights.some((night) => night.origin === "simulated") && h("span.badge", "Simulated data"),
    nights.some((night) => night.start_assumed) && h("span.badge", TIMES_ASSUMED),
    h("div.actions.group", ranges),
  );
  const charts = h("div");
  const key = h("p.aside", `A bar or dot is one night; choose it to open that night. The line is the median of up to ${trends.recent_nights} nights. ✱ marks a note, ? a night with too little monitoring for a grade.`);
  fill(main, heading, h("section.card", recentVerdict(trends), guidance(trends)), h("section.card", charts, key, basisNote(nights)), nightTable(nights), glossary());
  drawTrends(charts, trends, { signal, onPick: (night) => (location.hash = `#/night/${night.id}`) });
}

/** With its year, unless that is the latest night's. */
function dateAmong(nights, { date }) {
  return dateText(date, date.slice(0, 4) === nights.at(-1).date.slice(0, 4) ? {} : { year: "numeric" });
}

function basisNote(nights) {
  const bySleep = nights.filter((night) => night.sleep_index !== null).length;
  const byMonitoring = nights.filter((night) => night.graded_index !== null).length - bySleep;
  const bases = [bySleep && "estimated sleep", byMonitoring && "monitoring"].filter(Boolean);
  const mixed = bases.length > 1 && " The table shows which nights have an estimate.";
  const probable = nights.some((night) => night.probable_count) && " Some are only probable, since no airflow sensor saw them.";
  return bases.length > 0 && h("p.aside", `Events count for each hour of ${bases.join(", or without an estimate, of ")}.`, mixed, probable);
}

function recentVerdict({ medians, band, graded_nights, next_step }) {
  const basis = graded_nights > 1 ? `This is the median of the last ${graded_nights} graded nights.` : "This rests on one night only.";
  const advice = !next_step && band !== "normal" && graded_nights > 2 && "If it stays there, take a report to a doctor.";
  return verdict({
    graded_index: medians.graded_index.at(-1),
    index_unit: "per hour",
    band,
    headline: band ? `Recent nights are in the ${band} range.` : "No recent night was long enough to grade.",
    sentences: band ? [basis, "A single night often lands in the wrong range, so go by several.", advice].filter(Boolean) : [],
  });
}

function nightTable(nights) {
  const hasSleep = nights.some((night) => night.asleep_s !== null);
  const corrected = (night) => night.corrected_graded_index !== night.graded_index && h("small", `corrected ${figure(night.corrected_graded_index, 1)}`);
  const start = (night) => nights.some((other) => other !== night && other.date === night.date) && h("small", `from ${startText(night)}`);
  const row = (night) =>
    h(
      "tr",
      h("td", h("a", { href: `#/night/${night.id}` }, dateAmong(nights, night)), start(night)),
      h("td", figure(night.graded_index, 1), corrected(night)),
      h("td.text", h(`span.band${night.band ? `.${night.band}` : ""}`, BANDS[night.band] ?? "Not graded")),
      hasSleep && h("td", night.asleep_s === null ? "–" : duration(night.asleep_s)),
      h(hasSleep ? "td.wide" : "td", duration(night.time_in_bed_s)),
      [night.resting_breathing_rate, night.resting_heart_rate, night.rmssd_ms].map((value) => h("td.wide", figure(value))),
      h("td.text.wide.note", night.note),
    );
  const newestFirst = [...nights].reverse();
  const body = h("tbody", newestFirst.slice(0, LISTED_AT_FIRST).map(row));
  function showAll({ target }) {
    fill(body, newestFirst.map(row));
    target.remove();
  }
  const times = hasSleep ? [h("th", "Asleep", h("small", "estimate")), h("th.wide", "In bed")] : h("th", "In bed");
  const titles = [h("th", "Night"), h("th", "Events /h"), h("th.text", "Range"), times];
  const wideTitles = [h("th.wide", "Breathing /min"), h("th.wide", "Heart /min"), h("th.wide", "HRV ms"), h("th.text.wide", "Note")];
  const more = nights.length > LISTED_AT_FIRST && h("button", { onclick: showAll }, `Show all ${nights.length} nights`);
  return card("Nights", h("table", h("thead", h("tr", titles, wideTitles)), body), more);
}
