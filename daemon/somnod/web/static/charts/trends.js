// One chart for each measure: a mark a night, and the median of recent nights as a line.

import { fill, h } from "../dom.js";
import { dateText, day, duration, figure } from "../format.js";
import { BANDS } from "../labels.js";
import { axis, color, createPlot, line, ticks, valueAxis } from "./plot.js";

const DAY_S = 86400;
const DATE_STEPS = [1, 2, 4, 7, 14, 28, 56, 91, 182, 364, 728];
const BAND_STARTS = { mild: 5, moderate: 15, severe: 30 };
const perMinute = (value) => `${figure(value)} /min`;
const MEASURES = {
  graded_index: { label: "Events an hour", tone: "air", bars: true, text: (value) => figure(value, 1), remark: indexRemark },
  asleep_s: { label: "Time asleep (estimate)", tone: "sleep", bars: true, per: 3600, unit: " h", text: duration },
  time_in_bed_s: { label: "Time in bed", tone: "effort", bars: true, per: 3600, unit: " h", text: duration },
  resting_heart_rate: { label: "Resting heart rate", tone: "heart", margin: 3, text: perMinute },
  resting_breathing_rate: { label: "Resting breathing", tone: "air", margin: 1, text: perMinute },
  rmssd_ms: { label: "Heart variability (RMSSD)", tone: "heart", margin: 5, text: (value) => `${figure(value)} ms` },
  desaturation_index: { label: "Oxygen dips an hour", tone: "oxygen", bars: true, text: (value) => figure(value, 1) },
};

/** What a night's index counts by, and what the user's marks make of it. */
function indexRemark({ graded_index, sleep_index, corrected_graded_index }) {
  if (graded_index === null) return "";
  const basis = sleep_index === null ? "an hour of monitoring" : "an hour of estimated sleep";
  return corrected_graded_index === graded_index ? basis : `${basis}, corrected ${figure(corrected_graded_index, 1)}`;
}

/** Where each night stands on the axis of days. Records of one date share its width, or they would hide each other. */
function dayPlaces(nights) {
  return nights.map((night) => {
    const sameDate = nights.filter(({ date }) => date === night.date);
    return Date.parse(night.date) / 1000 / DAY_S + (sameDate.indexOf(night) + 0.5) / sameDate.length - 0.5;
  });
}

/** `onPick` gets the night that is clicked. */
export function drawTrends(element, trends, { signal, onPick } = {}) {
  const known = Object.entries(MEASURES).filter(([name]) => trends.nights.some((night) => night[name] !== null));
  const charts = known.map(([name, measure]) => {
    const [container, readout] = [h("div.plot", { role: "img", "aria-label": `Chart: ${measure.label}` }), h("p.readout")];
    const figureElement = h("figure.trend", { "data-name": name }, h("figcaption", h("h3", measure.label), readout), container);
    return { name, measure, container, readout, figureElement };
  });
  element.classList.add("trends");
  fill(element, charts.map((chart) => chart.figureElement));
  const days = dayPlaces(trends.nights);
  for (const chart of charts) drawTrend(chart, trends, days, signal, onPick);
}

function drawTrend({ name, measure, container, readout }, { nights, medians }, days, signal, onPick) {
  const scaled = (values) => values.map((value) => value && value / (measure.per ?? 1));
  const text = (value) => (value === null ? "–" : measure.text(value));
  function readOut(index) {
    const night = nights[index];
    if (night) fill(readout, `${dateText(night.date)}: `, h("strong", text(night[name])), measure.remark && ` ${measure.remark(night)}`, night.note && ` · ${night.note}`);
    else fill(readout, "Recent median: ", h("strong", text(medians[name].at(-1))));
  }
  const hasBands = name === "graded_index";
  const range = (_, low, high) =>
    measure.bars ? [0, Math.max(high * 1.08, hasBands ? 17 : 1)] : [low - measure.margin, high + measure.margin];
  const yearInsteadOfDay = days.at(-1) - days[0] > 365 && { day: undefined, year: "numeric" };
  const steps = DATE_STEPS.filter((step) => !yearInsteadOfDay || step > 31); // or a month could be named twice
  const dateAxis = axis({
    gap: 7,
    size: 22,
    grid: { show: false },
    splits: (plot) => ticks(plot, steps, 64, Math.round(days.at(-1))).filter((each) => plot.valToPos(each, "x", true) > 20 * uPlot.pxRatio),
    values: (_, splits) => splits.map((each) => day(each * DAY_S, { timeZone: "UTC", weekday: undefined, ...yearInsteadOfDay })),
  });
  const values = (_, splits) => splits.map((each) => `${each}${measure.unit ?? ""}`);
  const options = {
    padding: [12, 0, 0, 0],
    cursor: { show: Boolean(onPick), y: false, points: { show: false }, drag: { x: false } },
    scales: { x: { time: false, range: () => [days[0] - 0.6, days.at(-1) + 0.6] }, y: { range } },
    axes: [dateAxis, valueAxis({ values, space: 18, ...(hasBands && { splits: (plot) => bandTicks(plot) }) })],
    series: [{}, nightSeries(measure, nights.length), line("text", { width: 1.8 })],
    hooks: { setCursor: [(plot) => readOut(plot.cursor.idx)], draw: hasBands ? [(plot) => annotate(plot, nights, days)] : [] },
  };
  const plot = createPlot(container, options, signal);
  plot.setData([days, scaled(nights.map((night) => night[name])), scaled(medians[name])]);
  plot.over.onclick = () => nights[plot.cursor.idx] && onPick(nights[plot.cursor.idx]);
  readOut(null);
}

function nightSeries({ tone, bars }, count) {
  const fillColor = () => color(tone, bars ? 0.62 : 0.9);
  if (bars) return { fill: fillColor, width: 0, points: { show: false }, paths: uPlot.paths.bars({ size: [0.7, 34, 1] }) };
  return { paths: () => null, stroke: fillColor, points: { show: true, size: count > 100 ? 3.5 : 7, width: 0, fill: fillColor } };
}

function bandTicks(plot) {
  return [0, ...Object.values(BAND_STARTS), 45, 60, 90].filter((tick) => tick <= plot.scales.y.max);
}

/** Names the bands at the lines where they start, stars the nights that have a note, and tells an ungraded night from a perfect one. */
function annotate(plot, nights, days) {
  const { ctx } = plot;
  const [x, y] = ["x", "y"].map((scale) => (value) => plot.valToPos(value, scale, true));
  const gap = 3 * uPlot.pxRatio;
  ctx.save();
  Object.assign(ctx, { font: `${11 * uPlot.pxRatio}px system-ui, sans-serif`, textBaseline: "bottom", textAlign: "left" });
  Object.assign(ctx, { fillStyle: color("muted"), strokeStyle: color("card"), lineWidth: gap, lineJoin: "round" });
  for (const [band, start] of Object.entries(BAND_STARTS).filter(([, each]) => y(each) > 4 * gap)) {
    ctx.strokeText(BANDS[band], plot.bbox.left + gap, y(start) - gap / 2);
    ctx.fillText(BANDS[band], plot.bbox.left + gap, y(start) - gap / 2);
  }
  ctx.textAlign = "center";
  nights.forEach(({ note, graded_index }, index) => {
    ctx.fillText(`${graded_index === null ? "?" : ""}${note ? "✱" : ""}`, x(days[index]), y(graded_index ?? 0) - gap / 2);
  });
  ctx.restore();
}
