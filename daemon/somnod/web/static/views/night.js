// The Night view: one night in words, figures and charts.

import { api, apiUntil } from "../api.js";
import { fill, h, state } from "../dom.js";
import { clock, dateText, figure, startText } from "../format.js";
import { TIMES_ASSUMED } from "../labels.js";
import { Explorer } from "./night_explorer.js";
import { alertCard, breakdownCards, glossary, noteCard, summary } from "./night_summary.js";

/** The latest nights. While there are none it says so, and waits for the first. */
export function storedNights(main, signal) {
  const how = "A night appears here a few minutes after someone lies down. “somnod import” adds a recording, or a folder of them.";
  return apiUntil("nights", (nights) => nights.length, () => fill(main, state("No nights yet", how)), signal);
}

function nightTitle({ date }) {
  return dateText(date, { year: "numeric" });
}

export function nightOptions(nights, selectedId) {
  return nights.map((night) => {
    const grade = night.band ? `${figure(night.graded_index, 1)} an hour` : "not graded";
    const what = night.nap ? `${startText(night)}, short` : grade;
    return h("option", { value: night.id, selected: night.id === selectedId }, `${nightTitle(night)} · ${what}`);
  });
}

/** The latest, except that a few minutes in bed since then should not hide last night. */
export function usualNight(nights) {
  return nights.slice(0, 3).find((night) => !night.nap) ?? nights[0];
}

export function downloads({ id, has_raw }) {
  const link = (ending, label, title) => h("a.button", { href: `api/nights/${id}/export.${ending}`, download: true, title }, label);
  return [
    has_raw && link("edf", "Signals (EDF+)", "Download the raw signals and events, under somnod's own labels"),
    has_raw && link("edf?labels=standard", "Standard EDF+", "Download the same for a sleep lab's software, labelled Resp nasal, SaO2 and so on"),
    link("csv", "Vitals (CSV)", "Download each second's rates, for a spreadsheet"),
  ];
}

export async function nightView(main, { argument, signal }) {
  const nights = await storedNights(main, signal);
  const path = `nights/${encodeURIComponent(argument || usualNight(nights).id)}`;
  const [night, whole] = await Promise.all([api(path, { signal }), api(`${path}/timeline`, { signal })]);

  const top = h("section.card", { "aria-label": "Summary" }, summary(night));
  const middle = h("div.explorer");
  const alerts = alertCard(night, (start_s, end_s) => explorer.reveal(start_s, end_s));
  fill(main, heading(night, nights), top, middle, h("div.cards", breakdownCards(night), alerts, noteCard(night)), glossary());
  const explorer = new Explorer(middle, night, whole, { signal, onChange: (changed) => fill(top, summary(changed)) });
}

function heading(night, nights) {
  const go = (id) => (location.hash = `#/night/${id}`);
  const step = (link, label, sign) =>
    h("button.icon", { id: link, disabled: night[link] === null, "aria-label": label, title: label, onclick: () => go(night[link]) }, sign);
  const listed = nights.some(({ id }) => id === night.id) ? nights : [...nights, night];
  const picker = h("select", { id: "picker", "aria-label": "Choose a night", onchange: () => go(picker.value) }, nightOptions(listed, night.id));
  const report = h("a.button", { href: `#/report/${night.id}` }, "Report");
  const badges = [
    { simulated: "Simulated data", imported: `Imported: ${night.label}` }[night.origin],
    night.start_assumed && TIMES_ASSUMED,
    night.ongoing && "Still recording",
  ];
  return h(
    "div.heading",
    h(
      "div.stepper",
      step("previous_id", "Previous night", "‹"),
      h("div.picker", h("h1", nightTitle(night)), picker),
      step("next_id", "Next night", "›"),
    ),
    h("span.aside", `${startText(night)} to ${clock(night.end_s)}`),
    badges.map((text) => text && h("span.badge", text)),
    h("div.actions", report, downloads(night)),
  );
}
