// The list of a night's events, and why the chosen one was scored.

import { eventLane } from "../charts/timeline.js";
import { fill, h } from "../dom.js";
import { clock, duration } from "../format.js";
import { EVENTS, PROBABLE } from "../labels.js";

function eventName({ type, probable }) {
  return probable ? PROBABLE.name : EVENTS[type];
}

export class EventPanel {
  #buttons = new Map();
  #chosen = null;

  /** `onMark(event, wrong)` returns a promise. */
  constructor(events, { onPick, onMark }) {
    this.onMark = onMark;
    for (const event of events) {
      const parts = [h("time", clock(event.onset_s)), h("span.named", h(`i.swatch.${eventLane(event)}`), eventName(event)), h("small", duration(event.duration_s))];
      // One stop for the Tab key in all: N and P step through them.
      const button = h("button", { tabindex: this.#buttons.size ? -1 : 0, onclick: () => onPick(event.id) }, parts);
      this.#buttons.set(event.id, button);
    }
    this.details = h("section.card.evidence", { "aria-label": "Chosen event", "aria-live": "polite" });
    this.scroller = h("ol.entries", [...this.#buttons.values()].map((button) => h("li", button)));
    this.list = h("section.card.events", h("h2", `All events (${events.length})`), this.scroller);
    this.strikeOut(events);
    this.show(null);
  }

  strikeOut(events) {
    for (const { id, wrong, marked_awake } of events) this.#buttons.get(id)?.classList.toggle("wrong", wrong || marked_awake);
  }

  show(event) {
    if (this.#chosen) this.#chosen.ariaCurrent = null;
    this.#chosen = this.#buttons.get(event?.id);
    this.details.classList.toggle("unused", !event);
    if (!event) {
      const invitation = "Choose one in the chart or the list to see its waveforms and why it was scored.";
      fill(this.details, h("h2", "Events"), h("p.aside", this.#buttons.size ? invitation : "None were found in this night."));
      return;
    }
    this.#chosen.ariaCurrent = "true";
    this.scroller.scrollTop = this.#chosen.offsetTop - this.scroller.clientHeight / 2;
    const hadFocus = this.details.contains(document.activeElement);
    const problem = h("p.problem");
    const onclick = () => this.onMark(event, !event.wrong).catch((error) => fill(problem, `Not saved: ${error.message}`));
    const mark = h("button", { onclick }, event.wrong ? "Remove the mark" : "Mark as wrong");
    fill(
      this.details,
      h("h2", h(`i.swatch.${eventLane(event)}`), eventName(event)),
      h("p.aside", `${clock(event.onset_s, true)}, for ${duration(event.duration_s)}`),
      h("ul", event.evidence.map((sentence) => h("li", sentence))),
      h("div.actions", mark, event.wrong && h("span.badge", "Marked as wrong"), event.marked_awake && h("span.badge", "In a stretch marked awake")),
      problem,
    );
    if (hadFocus) mark.focus();
  }
}
