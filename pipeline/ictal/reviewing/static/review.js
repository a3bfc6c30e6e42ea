// What each key, button and movement of the pointer does.

import { add, judge, moveEdge, takeStep, toggleDone } from "./deciding.js";
import * as marks from "./marks.js";
import { $, say } from "./messages.js";
import { PAGE_S, shareAt } from "./plots.js";
import { follow } from "./saving.js";
import { stepGain } from "./settings.js";
import { LEAD_S, chosen, chosenTimes, go, openRecording, place, placeEdge, recording, show, turnBy, turnTo, view } from "./view.js";

const NEAR_PX = 4;
let pointer_share = null;

const timeAt = (event) => view.start_s + PAGE_S * shareAt($("traces"), event.clientX);
const pointedTime = () => view.start_s + PAGE_S * (pointer_share ?? 0.5);

function nextRecording() {
  const all = [...marks.recordings.values()], at = all.indexOf(recording());
  const next = [...all.slice(at + 1), ...all.slice(0, at)].find((other) => !marks.isFinished(other));
  if (next) openRecording(next.name);
}

function nextConflict() {
  go([...marks.openAfter(place()), chosen()].find((item) => item?.conflict));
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
  z: (event) => takeStep(event.shiftKey ? "redo" : "undo"),
  y: () => takeStep("redo"),
  c: nextConflict,
  m: () => add(view.start_s + LEAD_S, view.start_s + PAGE_S - LEAD_S),
  d: toggleDone,
  n: nextRecording,
  Home: () => (chosen() ? go(chosen()) : turnTo(0)),
  End: () => turnTo(chosenTimes() ? chosenTimes().end_s - PAGE_S + LEAD_S + 1 : Math.ceil(recording().duration_s) - PAGE_S),
  "[": () => moveEdge("start_s", pointedTime()),
  "]": () => moveEdge("end_s", pointedTime()),
};

function press(key, event) {
  if (!recording()) return;
  say("");
  KEYS[key](event);
}

// With Ctrl, Cmd or Alt, a key is the browser's. But Ctrl+Z undoes, and some layouts need AltGr or Option for [ and ].
function isOurs(key, { ctrlKey, metaKey, altKey }) {
  if (key === "z") return !altKey;
  return "[]".includes(key) ? !metaKey && (altKey || !ctrlKey) : !(ctrlKey || metaKey || altKey);
}

addEventListener("keydown", (event) => {
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key, { target } = event;
  if (target === $("reader")) return ["Enter", "Escape"].includes(key) && target.blur();
  const inOpenMenu = CSS.supports("selector(:open)") && document.querySelector("select:open");
  if (!Object.hasOwn(KEYS, key) || !isOurs(key, event) || inOpenMenu) return;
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
// In a long recording a pixel is many pages, so a click close to a mark goes to that mark.
$("overview").onclick = ({ clientX }) => {
  if (!recording()) return;
  const { name, duration_s, marks: own } = recording();
  const [early_s, time_s, late_s] = [-NEAR_PX, 0, NEAR_PX].map((by) => shareAt($("overview"), clientX + by) * duration_s);
  const distance = ({ start_s, end_s }) => Math.max(start_s - time_s, time_s - end_s, 0);
  const [near] = own.filter(({ start_s, end_s }) => start_s < late_s && end_s > early_s).sort((a, b) => distance(a) - distance(b));
  say("");
  if (near) turnTo(Math.min(Math.max(time_s, near.start_s), near.end_s) - PAGE_S / 2, [name, near.id]);
  else turnTo(time_s - PAGE_S / 2);
};

new ResizeObserver(() => recording() && show()).observe($("traces"));
follow();
