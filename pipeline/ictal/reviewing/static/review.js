// What each key, button and movement of the pointer does.

import { add, judge, moveEdge, toggleDone, undo } from "./deciding.js";
import { $, say, showError } from "./lists.js";
import * as marks from "./marks.js";
import { PAGE_S, shareAt } from "./plots.js";
import { refresh } from "./saving.js";
import { stepGain } from "./settings.js";
import { LEAD_S, chosenTimes, go, openRecording, place, placeEdge, recording, show, turnBy, turnTo, view } from "./view.js";

let pointer_share = null;

const timeAt = (event) => view.start_s + PAGE_S * shareAt($("traces"), event.clientX);
const pointedTime = () => view.start_s + PAGE_S * (pointer_share ?? 0.5);

function nextRecording() {
  const all = [...marks.recordings.values()], at = all.indexOf(recording());
  const next = [...all.slice(at + 1), ...all.slice(0, at)].find(({ done }) => !done);
  if (next) openRecording(next.name);
}

const REPEATING = {
  j: () => go(marks.queue[place() + 1]),
  k: () => go(marks.queue[place() - 1]),
  ArrowLeft: (event) => turnBy(event.shiftKey ? -1 : -PAGE_S),
  ArrowRight: (event) => turnBy(event.shiftKey ? 1 : PAGE_S),
  ArrowUp: () => (stepGain(-1), show()),
  ArrowDown: () => (stepGain(1), show()),
};
const KEYS = {
  ...REPEATING,
  a: () => judge("accepted"),
  r: () => judge("rejected"),
  u: () => judge("unsure"),
  z: undo,
  m: () => add(view.start_s + LEAD_S, view.start_s + PAGE_S - LEAD_S),
  d: toggleDone,
  n: nextRecording,
  Home: () => turnTo((chosenTimes()?.start_s ?? 0) - LEAD_S),
  End: () => turnTo(chosenTimes() ? chosenTimes().end_s - PAGE_S + LEAD_S + 1 : Math.ceil(recording().duration_s) - PAGE_S),
  "[": () => moveEdge("start_s", pointedTime()),
  "]": () => moveEdge("end_s", pointedTime()),
};

function press(key, event) {
  if (!recording()) return;
  showError("");
  say("");
  KEYS[key](event);
}

addEventListener("keydown", (event) => {
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  const chord = (event.ctrlKey || event.metaKey || event.altKey) && !"[]z".includes(key); // some layouts need AltGr
  if (!Object.hasOwn(KEYS, key) || chord || event.target.tagName === "SELECT") return;
  event.preventDefault();
  if (!event.repeat || key in REPEATING) press(key, event);
});
for (const button of document.querySelectorAll("[data-key]")) button.onclick = (event) => press(button.dataset.key, event);

for (const select of document.querySelectorAll("select")) {
  select.onchange = () => {
    select.blur(); // so that the keyboard shortcuts work again
    select.id === "recordings" ? openRecording(select.value) : show();
  };
}

function drag(event, move, drop) {
  const held = event.currentTarget;
  event.stopPropagation();
  event.preventDefault();
  held.setPointerCapture(event.pointerId);
  held.onpointermove = (moved) => move(timeAt(moved));
  held.onpointerup = (ended) => {
    held.onpointermove = held.onpointerup = null;
    if (Math.abs(ended.clientX - event.clientX) > 2) drop(timeAt(ended));
    show();
  };
}

for (const edge of ["start_s", "end_s"]) {
  $(edge).onpointerdown = (event) => drag(event, (time) => placeEdge(edge, time), (time) => moveEdge(edge, time));
}
$("traces").onpointerdown = (event) => {
  if (!recording()) return;
  const from = timeAt(event), under = marks.marksAround(recording()).find(({ start_s, end_s }) => start_s <= from && from <= end_s);
  if (event.shiftKey) {
    $("start_s").className = $("end_s").className = "edge accepted";
    placeEdge("start_s", from);
    drag(event, (time) => placeEdge("end_s", time), (time) => add(Math.min(from, time), Math.max(from, time)));
  } else if (under) show({ ...view, mark: [under.name, under.id] });
};
$("traces").addEventListener("pointermove", (event) => (pointer_share = shareAt($("traces"), event.clientX)));
$("traces").addEventListener("pointerleave", () => (pointer_share = null));
$("overview").onclick = (event) => recording() && turnTo(shareAt($("overview"), event.clientX) * recording().duration_s - PAGE_S / 2);

new ResizeObserver(() => recording() && show()).observe($("traces"));
refresh();
