// Marking a stretch of a night as awake, and undoing it.

import { fill, h } from "../dom.js";
import { clock, duration, figure } from "../format.js";

const MINUTES_A_DAY = 1440;

export class AwakePanel {
  #night;
  #view;

  /** `onMark(start_s, end_s, awake)` returns a promise of the night. */
  constructor(night, { onMark }) {
    this.onMark = onMark;
    [this.from, this.to] = [0, 1].map(() => h("input", { type: "time", required: true }));
    this.list = h("ul.checks");
    this.result = h("p.aside", { role: "status" });
    this.problem = h("p.problem", { role: "alert" });
    this.submit = h("button", "Mark as awake");
    const form = h("form.choices", { onsubmit: (event) => this.#submit(event) }, h("label", "From", this.from), h("label", "To", this.to), this.submit);
    const help = h("p.aside", "Zoom in on the stretch, or enter its times. Its events and its time are then left out of the corrected index.");
    this.element = h("section.card.awake", { "aria-label": "Lying awake" }, h("h2", "Were you lying awake?"), help, form, this.problem, this.list, this.result);
    this.show(night);
  }

  show(night) {
    this.#night = night;
    fill(this.list, night.awake_marks.map((mark) => this.#entry(mark)));
    fill(this.result, night.awake_marks.length > 0 && correctedText(night));
  }

  /** The times follow the timeline. They are empty while it shows all, so that one click cannot mark the whole night. */
  follow([start_s, end_s], isAll) {
    this.#view = [start_s, end_s];
    this.from.value = isAll ? "" : clock(start_s);
    this.to.value = isAll ? "" : clock(Math.ceil(end_s / 60) * 60);
  }

  #entry([start_s, end_s]) {
    const times = `${clock(start_s)} to ${clock(end_s)}`;
    const undo = h("button", { onclick: () => this.#save(start_s, end_s, false), "aria-label": `Undo the mark from ${times}` }, "Undo");
    return h("li", h("span", `Awake ${times}`), h("small", duration(end_s - start_s)), undo);
  }

  #submit(event) {
    event.preventDefault();
    const night = this.#night;
    const [start_s, end_s] = [this.from, this.to].map((input, side) => this.#instant(input.value, this.#view[side]));
    const length = `The night runs from ${clock(night.start_s)} to ${clock(night.end_s)}.`;
    if (start_s === undefined || end_s === undefined) fill(this.problem, "The clocks skipped that time.");
    else if (start_s >= end_s) fill(this.problem, `“To” must be later than “From”. ${length}`);
    else if (end_s < night.start_s + 1 || start_s > night.end_s - 1) fill(this.problem, `That is outside this night. ${length}`);
    else this.#save(start_s, end_s, true);
  }

  /** When the clock showed `time`, in the day around the night. If it was put back and did so twice, the nearer to `near_s`. */
  #instant(time, near_s) {
    const first = Math.round((this.#night.start_s + this.#night.end_s) / 120 - MINUTES_A_DAY / 2);
    const minutes_s = Array.from({ length: MINUTES_A_DAY }, (_, minute) => 60 * (first + minute));
    return minutes_s.filter((each_s) => clock(each_s) === time).sort((a, b) => Math.abs(a - near_s) - Math.abs(b - near_s))[0];
  }

  async #save(start_s, end_s, awake) {
    try {
      this.show(await this.onMark(start_s, end_s, awake));
      fill(this.problem);
      if (!awake) this.submit.focus({ preventScroll: true }); // the button that had the focus is gone
    } catch (error) {
      fill(this.problem, `Not saved: ${error.message}`);
    }
  }
}

function correctedText({ graded_index, corrected_graded_index }) {
  if (graded_index === null) return "This night has no index to correct.";
  if (corrected_graded_index === null) return "Too little of the night is left for a corrected index.";
  return `The corrected index is ${figure(corrected_graded_index, 1)}; as scored, it is ${figure(graded_index, 1)}.`;
}
