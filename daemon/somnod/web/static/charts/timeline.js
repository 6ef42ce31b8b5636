// A night's rows on one time axis: lanes of events, waveforms and vitals.

import { fill, h } from "../dom.js";
import { clock, figure, secondOfDay } from "../format.js";
import { EVENTS, WAVEFORMS } from "../labels.js";
import { axis, blankValueAxis, color, createPlot, line, paintMarks, paintSpans, rescale, ticks, valueAxis } from "./plot.js";
import { columns, quantiles, traceColor, waveformRange } from "./traces.js";

const TIME_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400];
const SHADED_S = 3600; // over a longer stretch, shading every event would only smudge the curves
const VITALS = {
  spo2: { label: "Oxygen", unit: "%", range: (low) => [Math.min(88, Math.floor(low) - 1), 100] }, // a small dip should look small
  heart_rate: { label: "Heart rate", unit: "/min", range: (low, high) => rangeOfAtLeast(16, low, high) },
  breathing_rate: { label: "Breathing rate", unit: "/min", range: (low, high) => rangeOfAtLeast(8, low, high) },
};

function rangeOfAtLeast(height, low, high) {
  const margin = Math.max((height - (high - low)) / 2, 1);
  return [Math.max(0, Math.floor(low - margin)), Math.ceil(high + margin)];
}

/** Probable events have a lane of their own. */
export function eventLane({ type, probable }) {
  return probable ? "probable" : type;
}

function isLeftOut({ wrong, marked_awake }) {
  return wrong || marked_awake;
}

function eventSpan(event, opacity = 1) {
  return { start_s: event.onset_s, end_s: event.onset_s + event.duration_s, color: eventLane(event), opacity };
}

export class Timeline {
  selected = null;
  #rows = [];
  #range;
  #detail;

  /** `whole` is the API's timeline of all that can be shown. `only` keeps the rows with those names. */
  constructor(element, night, whole, { only, signal } = {}) {
    Object.assign(this, { night, whole, signal });
    this.#range = [whole.start_s, whole.end_s];
    const wanted = (row) => !only || only.includes(row.name);
    const groups = [this.#lanes(), this.#waveforms(), this.#vitals()].map((rows) => rows.filter(wanted));
    const isLong = groups.flat().length > 8;
    const rows = [...(isLong ? [this.#times(0)] : []), ...groups.flat(), this.#times(2)];
    element.classList.add("timeline");
    fill(element, rows.map((row) => this.#rowElement(row)));
    for (const row of rows) row.plot = this.#plot(row);
    this.#rows = rows;
    this.show(whole);
  }

  /** The part of the screen that the time axis spans. */
  get area() {
    return this.#rows.at(-1).plot.over.getBoundingClientRect();
  }

  /** Draws at once from the data at hand; `show` brings the detail. */
  setRange(start_s, end_s) {
    this.#range = [start_s, end_s];
    const isCovered = this.#detail.start_s < end_s && this.#detail.end_s > start_s;
    const isFarOut = end_s - start_s > 5 * (this.#detail.end_s - this.#detail.start_s);
    if (!isCovered || isFarOut) this.#take(this.whole);
    this.draw();
  }

  show(detail) {
    if (detail === this.#detail) return;
    this.#take(detail);
    this.draw();
  }

  #take(detail) {
    this.#detail = detail;
    for (const row of this.#rows.filter((each) => each.range)) {
      const trace = [...detail.waveforms, ...detail.vitals].find(({ name }) => name === row.name);
      row.valueRange = row.range(trace?.values ?? []);
      row.element.classList.toggle("summary", Boolean(trace?.summary));
      row.element.classList.toggle("blank", !trace);
      row.plot.setData(columns(trace), false);
    }
  }

  draw() {
    for (const { plot, element, spans, valueRange = [0, 1] } of this.#rows) {
      if (spans) element.hidden = !spans().length;
      rescale(plot, this.#range, valueRange);
    }
  }

  /** Shows each vital's value at a time beside its name, or with null its unit alone. */
  readOut(time_s) {
    for (const { plot, readout, unit } of this.#rows.filter((row) => row.unit)) {
      const [, low, high] = plot.data.map((values) => values[plot.valToIdx(time_s)]);
      fill(readout, time_s === null ? unit : `${figure(low == null ? null : (low + high) / 2)} ${unit}`);
    }
  }

  #lanes() {
    const { night, whole } = this;
    const lane = (name, label, spans) => ({ kind: "lane", name, label, spans });
    const stretches = (pairs, tone) => pairs.map(([start_s, end_s]) => ({ start_s, end_s, color: tone }));
    const lasting = (records, type) => records.map((record) => eventSpan({ ...record, type }));
    const eventLanes = Object.entries({ probable: "Probable obstructive apnea", ...EVENTS }).map(([name, label]) =>
      lane(name, label, () =>
        this.night.events.filter((each) => eventLane(each) === name).map((each) => eventSpan(each, isLeftOut(each) ? 0.25 : 1)),
      ),
    );
    const alerts = (severity) => {
      const raised = night.alerts.filter((alert) => alert.severity === severity);
      return stretches(raised.map(({ raised_s, cleared_s }) => [raised_s, cleared_s ?? night.end_s]), severity);
    };
    const { starting, no_signal, out_of_bed } = whole.unmonitored;
    const others = [
      ["cheyne_stokes", "Cheyne-Stokes", lasting(night.cheyne_stokes, "central_apnea")],
      ["desaturations", "Oxygen dips", lasting(night.desaturations, "oxygen")],
      ["warnings", "Warnings", alerts("warning")],
      ["critical", "Critical alerts", alerts("critical")],
      ["asleep", "Asleep (estimate)", stretches(whole.asleep, "sleep")],
      ["awake", "Awake (estimate)", stretches(whole.awake, "awake")],
      ["movement", "Movement", stretches(whole.movement, "faint")],
      ["out_of_bed", "Out of bed", stretches(out_of_bed, "muted")],
      ["unmonitored", "Not monitored", stretches([...starting, ...no_signal], "muted")],
    ].map(([name, label, spans]) => lane(name, label, () => spans));
    // This one is there even while it is empty, and shows once the user makes a mark.
    const marked = lane("marked_awake", "Marked awake", () => stretches(this.night.awake_marks, "awake"));
    return [...[...eventLanes, ...others].filter((row) => row.spans().length), marked];
  }

  #waveforms() {
    const roles = this.night.has_raw ? this.night.channels.map(({ role }) => role) : [];
    const names = Object.keys(WAVEFORMS).filter((name) => roles.includes(name === "heartbeat" ? "bed" : name));
    return names.map((name) => {
      const usual = this.whole.waveforms.find((trace) => trace.name === name && trace.summary);
      const [usualHeight] = quantiles(usual?.values.map((value) => value && Math.abs(value)) ?? [], [0.5]);
      const range = (values) => waveformRange(values, usualHeight);
      const marks = () =>
        name === "heartbeat"
          ? this.#detail.beats.map((beat) => beat.time_s)
          : this.#detail.breaths.map((breath) => breath.onset_s);
      return { kind: "waveform", name, label: WAVEFORMS[name], range, marks };
    });
  }

  #vitals() {
    const known = Object.entries(VITALS).filter(([name]) => this.whole.vitals.some((trace) => trace.name === name));
    return known.map(([name, vital]) => ({ ...vital, kind: "vital", name, range: (values) => vital.range(...quantiles(values, [0, 1])) }));
  }

  #times(side) {
    return { kind: "times", name: "times", side };
  }

  #rowElement(row) {
    row.readout = row.unit && h("small", row.unit);
    row.container = h("div.plot", row.kind !== "times" && { role: "img", "aria-label": `Chart: ${row.label}` });
    row.element = h(`div.row.${row.kind}`, { "data-name": row.name }, h("div.name", row.label, row.readout), row.container);
    return row.element;
  }

  #plot(row) {
    const span_s = () => this.#range[1] - this.#range[0];
    const splits = (plot) => {
      const midnight_s = Math.floor(this.#range[0]) - secondOfDay(this.#range[0]);
      return ticks(plot, TIME_STEPS_S, span_s() < 900 ? 78 : 56, midnight_s);
    };
    const values = (plot, times_s) =>
      times_s.map((time_s) => {
        const x = plot.valToPos(time_s, "x", true) / uPlot.pxRatio;
        return x > 22 ? clock(time_s, times_s.some((each) => each % 60)) : "";
      });
    const timeAxis = row.kind === "times" ? { side: row.side, values, size: 19, grid: { show: false } } : { values: () => [], size: 0 };
    const tone = traceColor(row.name);
    const stroke = line(tone, { width: 1.1 });
    const options = {
      padding: { lane: [3, 0, 3, 0], times: [0, 0, 0, 0] }[row.kind] ?? [7, 0, 7, 0],
      scales: { x: { time: false, auto: false }, y: { auto: false } },
      axes: [axis({ splits, ...timeAxis }), row.kind === "vital" ? valueAxis({ space: 13 }) : blankValueAxis()],
      series: [{}, stroke, { ...stroke }],
      bands: [{ series: [2, 1], fill: () => color(tone, 0.55) }],
      hooks: { drawAxes: [(plot) => this.#paintBehind(plot, row)] },
    };
    return createPlot(row.container, options, this.signal);
  }

  #paintBehind(plot, row) {
    if (row.kind === "times") return;
    const [start_s, end_s] = this.#range;
    if (row.spans) return paintSpans(plot, row.spans(), 1.5);
    const shaded = end_s - start_s <= SHADED_S ? this.night.events.filter((event) => !isLeftOut(event)) : [];
    const others = shaded.filter((event) => event.id !== this.selected?.id).map((event) => eventSpan(event, 0.09));
    const unmonitored = Object.values(this.whole.unmonitored).flat();
    paintSpans(plot, unmonitored.map(([from, to]) => ({ start_s: from, end_s: to, color: "faint", opacity: 0.14 })), 0);
    paintSpans(plot, this.night.awake_marks.map(([from, to]) => ({ start_s: from, end_s: to, color: "awake", opacity: 0.16 })), 0);
    paintSpans(plot, this.selected ? [...others, eventSpan(this.selected, 0.2)] : others);
    if (row.marks) paintMarks(plot, row.marks(), "faint");
  }
}
