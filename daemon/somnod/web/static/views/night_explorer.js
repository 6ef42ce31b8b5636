// Moving through a night: zooming, fetching detail, and stepping from event to event.

import { api } from "../api.js";
import { followGestures } from "../charts/gestures.js";
import { eventLane, Timeline } from "../charts/timeline.js";
import { fill, h } from "../dom.js";
import { clock, duration } from "../format.js";
import { AwakePanel } from "./night_awake.js";
import { EventPanel } from "./night_events.js";

const SHORTEST_S = 8;
const ZOOM = 3;
const EVENT_MARGIN_S = 40;
const REACH_PX = 14; // how far a click may miss an event

export class Explorer {
  #loading = false;
  #shown = null;

  /** `onChange` gets the night again after an event or a stretch was marked. */
  constructor(element, night, whole, { signal, onChange }) {
    Object.assign(this, { night, whole, signal, onChange });
    this.panel = new EventPanel(night.events, { onPick: (id) => this.pick(id), onMark: (...both) => this.#mark(...both) });
    this.awake = new AwakePanel(night, { onMark: (start_s, end_s, awake) => this.#change("awake", { start_s, end_s, awake }) });
    this.chart = h("div");
    this.position = h("span.position");
    this.problem = h("p.problem", { role: "alert" });
    this.window = h("i");
    const overview = h("div.overview", { "aria-hidden": "true", onclick: (event) => this.#jump(event) }, this.window);
    const keys = "Keys: N and P step through events, + and − zoom, ← and → move, 0 shows all, A marks lying awake.";
    const key = "A thick band is deep breathing and a thin one shallow; up close, ▾ marks a breath or a beat. Grey time is not monitored.";
    const help = h("p.aside.help", h("span.mouse", `Drag to zoom in. ${keys}`), h("span.touch", "Pinch to zoom, slide to move, tap an event."), h("span.key", key));
    const noRaw = !night.has_raw && h("p.aside", "The raw signals of this night are not stored, so it has no waveforms.");
    this.card = h("section.card.chart", { "aria-label": "Timeline" }, this.#toolbar(), overview, this.problem, this.chart, noRaw, help);
    fill(element, this.card, this.panel.details, this.panel.list, this.awake.element);
    this.timeline = new Timeline(this.chart, night, whole, { signal });
    followGestures(this.chart, this);
    document.addEventListener("keydown", (event) => this.#press(event), { signal });
    this.showAll();
  }

  get area() {
    return this.timeline.area;
  }

  setRange(start_s, end_s) {
    const { start_s: first_s, end_s: last_s } = this.whole;
    const span_s = Math.min(Math.max(end_s - start_s, SHORTEST_S), last_s - first_s);
    const from_s = Math.max(first_s, Math.min((start_s + end_s - span_s) / 2, last_s - span_s));
    this.range = [from_s, from_s + span_s];
    this.window.style.left = `${(100 * (from_s - first_s)) / (last_s - first_s)}%`;
    this.window.style.width = `${(100 * span_s) / (last_s - first_s)}%`;
    this.timeline.setRange(...this.range);
    this.awake.follow(this.range, span_s >= last_s - first_s - 0.01);
    this.hover(null);
    this.#load();
  }

  showAll() {
    this.#choose(null);
    this.setRange(this.whole.start_s, this.whole.end_s);
  }

  pick(id) {
    const event = this.night.events.find((each) => each.id === id);
    this.reveal(event.onset_s, event.onset_s + event.duration_s, event);
  }

  reveal(start_s, end_s, event = null) {
    this.#choose(event);
    this.setRange(start_s - EVENT_MARGIN_S, end_s + EVENT_MARGIN_S);
    const { top } = this.card.getBoundingClientRect();
    const covered_px = document.querySelector("#banners").offsetHeight;
    if (top < covered_px || top > covered_px + innerHeight / 4) this.card.scrollIntoView();
  }

  hover(time_s) {
    const [start_s, end_s] = this.range;
    const [from, to] = this.range.map((edge_s) => clock(edge_s, end_s - start_s < 900));
    fill(this.position, time_s === null ? `${from} to ${to} · ${duration(end_s - start_s)}` : clock(time_s, true));
    this.timeline.readOut(time_s);
  }

  /** In a lane of events, only those can be hit. */
  click(time_s, secondsPerPixel, target) {
    const lane = target.closest(".row")?.dataset.name;
    const distance_s = ({ onset_s, duration_s }) => Math.max(onset_s - time_s, time_s - onset_s - duration_s, 0);
    const inLane = this.night.events.filter((event) => eventLane(event) === lane);
    const [nearest] = (inLane.length ? inLane : this.night.events)
      .filter((event) => distance_s(event) <= REACH_PX * secondsPerPixel)
      .sort((a, b) => distance_s(a) - distance_s(b));
    if (nearest) this.pick(nearest.id);
  }

  #toolbar() {
    const button = (label, onclick, options = {}) => h("button", { onclick, ...options }, label);
    const icon = (sign, label, onclick) => h("button.icon", { onclick, "aria-label": label, title: label }, sign);
    const disabled = !this.night.events.length;
    return h(
      "div.toolbar",
      h("h2", "Timeline"),
      this.position,
      h(
        "div.group",
        button("‹ Event", () => this.#step(-1), { disabled, "aria-label": "Previous event" }),
        button("Event ›", () => this.#step(1), { disabled, "aria-label": "Next event" }),
      ),
      h(
        "div.group",
        icon("−", "Zoom out", () => this.#zoom(ZOOM)),
        icon("+", "Zoom in", () => this.#zoom(1 / ZOOM)),
        button("All", () => this.showAll(), { "aria-label": "All of the night" }),
      ),
    );
  }

  #press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.closest("input, textarea, select")) return;
    const action = {
      n: () => this.#step(1),
      p: () => this.#step(-1),
      "+": () => this.#zoom(1 / ZOOM),
      "=": () => this.#zoom(1 / ZOOM),
      "-": () => this.#zoom(ZOOM),
      arrowleft: () => this.#move(-1),
      arrowright: () => this.#move(1),
      a: () => this.awake.from.focus(),
      0: () => this.showAll(),
      escape: () => this.showAll(),
    }[event.key.toLowerCase()];
    if (action) event.preventDefault();
    action?.();
  }

  #choose(event) {
    this.timeline.selected = event;
    this.card.classList.toggle("chosen", Boolean(event));
    this.panel.show(event);
  }

  /** From the chosen event while it is in view, else from the view's edge. */
  #step(direction) {
    const [start_s, end_s] = this.range;
    const chosen_s = this.timeline.selected?.onset_s;
    const from_s = chosen_s >= start_s && chosen_s <= end_s ? chosen_s : direction > 0 ? start_s : end_s;
    const ahead = this.night.events.filter((event) => Math.sign(event.onset_s - from_s) === direction);
    if (ahead.length) this.pick(ahead.at(direction > 0 ? 0 : -1).id);
  }

  #zoom(factor) {
    const [start_s, end_s] = this.range;
    const growth_s = ((end_s - start_s) * (factor - 1)) / 2;
    this.setRange(start_s - growth_s, end_s + growth_s);
  }

  #move(direction) {
    const shift_s = (direction * (this.range[1] - this.range[0])) / 3;
    this.setRange(...this.range.map((edge_s) => edge_s + shift_s));
  }

  #jump({ offsetX, currentTarget }) {
    const middle_s = this.whole.start_s + (offsetX / currentTarget.clientWidth) * (this.whole.end_s - this.whole.start_s);
    const half_s = (this.range[1] - this.range[0]) / 2;
    this.setRange(middle_s - half_s, middle_s + half_s);
  }

  async #mark(event, wrong) {
    this.awake.show(await this.#change(`events/${encodeURIComponent(event.id)}`, { wrong }));
  }

  async #change(part, body) {
    this.night = await api(`nights/${this.night.id}/${part}`, { method: "PUT", body });
    this.timeline.night = this.night;
    this.panel.strikeOut(this.night.events);
    this.#choose(this.night.events.find(({ id }) => id === this.timeline.selected?.id) ?? null);
    this.timeline.draw();
    this.onChange(this.night);
    return this.night;
  }

  /** One request at a time, always for the latest range: a slide would otherwise queue dozens on a small computer. */
  async #load() {
    if (this.#loading) return;
    this.#loading = true;
    this.chart.ariaBusy = "true";
    try {
      while (this.#shown !== this.range) {
        const [start_s, end_s] = (this.#shown = this.range);
        const isAll = end_s - start_s >= this.whole.end_s - this.whole.start_s - 0.01;
        const path = `nights/${this.night.id}/timeline?start_s=${start_s}&end_s=${end_s}`;
        this.timeline.show(isAll ? this.whole : await api(path, { signal: this.signal }));
      }
      fill(this.problem);
    } catch (error) {
      fill(this.problem, `The detail could not be loaded. ${error.message}`);
    }
    this.#loading = false;
    this.chart.ariaBusy = null;
  }
}
