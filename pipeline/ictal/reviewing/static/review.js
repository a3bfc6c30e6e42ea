// What is shown, and what each key does.

import { $, WORDS, describe, drawQueue, drawRecordings, fill } from "./lists.js";
import { PAGE_S, describeFaults, drawOverview, drawScores, drawTraces, leftOf, shareAt } from "./plots.js";
import * as server from "./server.js";

const LEAD_S = 2, SHORTEST_S = 1, AHEAD = 3;
const GAINS = [10, 20, 30, 50, 70, 100, 150, 200, 300, 500, 700, 1000, 2000];
const FILTERS = { low_hz: [0, 0.1, 0.3, 0.5, 1, 1.6, 5], high_hz: [0, 15, 30, 35, 50, 70], notch_hz: [0, 50, 60] };
const tabs = new BroadcastChannel("ictal review");

let recordings = new Map(), queue = [], threshold = null, last = null;
let view = null; // the recording's name, the mark's id or null, and the page's start
let drawn = null, made_from = null, pointer_share = null, saving = Promise.resolve();
let stored = new Map(); // each recording as the server last gave it
const undoable = [], unsaved = new Set();

const recording = () => recordings.get(view.name);
const mark = () => recording().marks.find((item) => item.id === view.id);
const place = () => queue.findIndex((item) => item.name === view.name && item.mark.id === view.id);
const pageOf = (name, time) => Math.max(Math.min(Math.floor(time), Math.ceil(recordings.get(name).duration_s) - PAGE_S), 0);
const viewOf = ({ name, mark }) => ({ name, id: mark.id, start_s: pageOf(name, mark.start_s - LEAD_S) });
const timeAt = (event) => view.start_s + PAGE_S * shareAt($("traces"), event.clientX);
const go = (item) => item && show(viewOf(item));
const turnTo = (time) => show({ ...view, start_s: pageOf(view.name, time) });

function showError(text) {
  $("problem").textContent = text;
  $("problem").hidden = !text;
}

function take(changed) {
  for (const update of changed) recordings.set(update.name, update);
  queue = [...recordings.values()].flatMap(({ name, marks }) => marks.map((mark) => ({ name, mark })));
  queue.sort((a, b) => (b.mark.confidence ?? -1) - (a.mark.confidence ?? -1));
}

function openAfter(at) {
  return [...queue.slice(at + 1), ...queue.slice(0, Math.max(at, 0))].filter((item) => item.mark.verdict === "open");
}

function load({ name, start_s }) {
  const filters = Object.keys(FILTERS).map((key) => [key, $(key).value]).filter(([, value]) => value);
  return Promise.all([server.traces({ recording: name, start_s, ...Object.fromEntries(filters) }), server.overview(name)]);
}

function drawText() {
  const current = mark(), at = place();
  $("recording").textContent = view.name;
  $("where").textContent = current ? `${at + 1} of ${queue.length}: ${describe(current)}` : "No mark is chosen";
  $("verdict").textContent = current ? WORDS[current.verdict] : "";
  $("verdict").hidden = !current;
  $("verdict").className = $("start_s").className = $("end_s").className = current?.verdict ?? "";
  for (const edge of ["start_s", "end_s"]) {
    $(edge).classList.add("edge");
    placeEdge(edge, current?.[edge]);
  }
  $("done").ariaPressed = String(recording().done);
  $("quality").textContent = `${recording().note}. A seizure there may have no detection.`;
  $("quality").hidden = !recording().note;
  drawQueue(queue, at, go, recordings);
  drawRecordings(recordings, view.name);
}

function placeEdge(edge, time) {
  const share = (time - view.start_s) / PAGE_S;
  $(edge).hidden = !(share >= 0 && share <= 1);
  $(edge).style.left = `${leftOf($("traces"), share)}px`;
}

async function show(wanted = { ...view }) {
  view = wanted;
  drawText();
  document.body.classList.add("stale");
  try {
    const [page, whole] = await load(wanted);
    if (wanted !== view) return;
    drawTraces($("traces"), page, view.start_s, Number($("gain").value), recording().marks, whole.unread);
    drawScores($("scores"), page.scores, view.start_s, threshold, whole);
    drawOverview($("overview"), whole, recording(), view.start_s, threshold);
    $("absent").textContent = page.absent.length ? `Absent: ${page.absent.join(", ")}` : "";
    $("traces").ariaLabel = describeFaults(page, whole.unread, view.start_s);
    drawn = wanted;
    document.body.classList.remove("stale");
  } catch (error) {
    if (wanted === view) showError(`The traces cannot be shown: ${error.message}.`);
  }
  const turns = [PAGE_S, -PAGE_S].map((by) => ({ ...view, start_s: pageOf(view.name, view.start_s + by) }));
  const next = [...openAfter(place()).slice(0, AHEAD), queue[place() + 1]].filter(Boolean).map(viewOf);
  for (const ahead of [...next.slice(0, 1), ...turns, ...next.slice(1)]) {
    if (wanted === view) await load(ahead).catch(() => {}); // one at a time, so that a key press never waits for many
  }
}

async function refresh() {
  if (unsaved.size) return;
  const before = saving, state = await server.state();
  if (before !== saving) return;
  if (state.made_from !== made_from) server.forget();
  ({ threshold, last, made_from } = state);
  recordings = new Map();
  take(state.recordings);
  stored = new Map(recordings);
  if (!view) {
    const amplitudes = state.recordings.map(({ amplitude_uv }) => amplitude_uv ?? 25).sort((a, b) => a - b);
    fill($("gain"), GAINS, "µV a row", GAINS.find((gain) => gain >= 6 * amplitudes[amplitudes.length >> 1]) ?? GAINS.at(-1));
  }
  const first = openAfter(-1)[0] ?? queue[0];
  if (view && recordings.has(view.name)) show();
  else show(first ? viewOf(first) : { name: state.recordings[0].name, id: null, start_s: 0 });
}

const refreshed = () => refresh().catch((error) => showError(`This page may be out of date: ${error.message}.`));

// Decisions are sent in order. The page moves on at once, and goes back to one that could not be saved.
function save(decision, then = null) {
  const from = view, turn = { name: view.name, turns: then };
  unsaved.add(turn);
  $("saved").textContent = "Saving…";
  saving = saving.then(async () => {
    const { name = from.name, change } = decision() ?? {};
    const answer = change && (await server.decide(name, change).catch((error) => error));
    unsaved.delete(turn);
    if (answer instanceof Error) {
      showError(`Not saved: ${answer.message}.`);
      view = from;
    } else if (answer) {
      if (change.kind !== "undo") undoable.push({ name: answer.name, recording: name, id: change.id });
      stored.set(name, answer.recording);
      last = answer.last;
      tabs.postMessage("changed");
    }
    if (![...unsaved].some((pending) => pending.name === name) && stored.has(name)) take([stored.get(name)]);
    if (answer?.recording) then?.();
    if (!unsaved.size) $("saved").textContent = $("problem").hidden ? "Saved" : "The last decision was not saved";
    show();
  });
}

function saveMark(changed) {
  const current = recording(), change = { ...changed, kind: "mark" };
  const others = current.marks.filter(({ id }) => id !== change.id);
  take([{ ...current, marks: [...others, change].sort((a, b) => a.start_s - b.start_s) }]);
  save(() => ({ name: current.name, change }));
}

// No decision is taken before the mark's traces are on the screen, nor while an undo is about to turn the page.
const seen = () => ![...unsaved].some((pending) => pending.turns) && drawn?.name === view.name && drawn.id === view.id;

function judge(verdict) {
  if (!mark() || !seen()) return;
  const at = place();
  saveMark({ ...mark(), verdict });
  const [next] = openAfter(at);
  next ? go(next) : show();
}

function moveEdge(edge, time) {
  const current = mark();
  if (!current || !seen()) return;
  const [low, high] = edge === "start_s" ? [0, current.end_s - SHORTEST_S] : [current.start_s + SHORTEST_S, recording().duration_s];
  saveMark({ ...current, [edge]: Math.max(Math.min(Math.round(time * 100) / 100, high), low) });
  show();
}

function add(from, to) {
  const [start_s, end_s] = [from, Math.min(to, recording().duration_s)].map((time) => Math.floor(time * 100) / 100);
  if (!seen() || end_s - start_s < SHORTEST_S) return;
  const id = crypto.randomUUID();
  saveMark({ id, start_s, end_s, verdict: "accepted", detected: null, confidence: null });
  show({ ...view, id });
}

function undo() {
  let undone;
  const decision = () => {
    undone = undoable.pop() ?? last;
    return undone && { name: undone.recording, change: { kind: "undo", undoes: undone.name } };
  };
  save(decision, () => {
    const item = queue.find(({ name, mark }) => name === undone.recording && mark.id === undone.id);
    if (undone.recording !== view.name) view = { name: undone.recording, id: null, start_s: 0 };
    if (item && item.mark.id !== view.id) view = viewOf(item);
  });
}

function toggleDone() {
  const { name, done } = recording();
  if (seen()) save(() => ({ name, change: { kind: "done", done: !done } }));
}

function openRecording(name) {
  const first = recordings.get(name).marks.find(({ verdict }) => verdict === "open");
  show(first ? viewOf({ name, mark: first }) : { name, id: null, start_s: 0 });
}

function nextRecording() {
  const all = [...recordings.values()], at = all.indexOf(recording());
  const next = [...all.slice(at + 1), ...all.slice(0, at)].find(({ done }) => !done);
  if (next) openRecording(next.name);
}

function changeGain(by) {
  $("gain").selectedIndex = Math.max(Math.min($("gain").selectedIndex + by, GAINS.length - 1), 0);
  show();
}

const REPEATING = {
  j: () => go(queue[place() + 1]),
  k: () => go(queue[place() - 1]),
  ArrowLeft: (event) => turnTo(view.start_s - (event.shiftKey ? 1 : PAGE_S)),
  ArrowRight: (event) => turnTo(view.start_s + (event.shiftKey ? 1 : PAGE_S)),
  ArrowUp: () => changeGain(-1),
  ArrowDown: () => changeGain(1),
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
  Home: () => turnTo((mark()?.start_s ?? 0) - LEAD_S),
  End: () => turnTo((mark()?.end_s ?? Infinity) - PAGE_S + LEAD_S + 1),
  "[": () => moveEdge("start_s", view.start_s + PAGE_S * (pointer_share ?? 0.5)),
  "]": () => moveEdge("end_s", view.start_s + PAGE_S * (pointer_share ?? 0.5)),
};

function press(key, event) {
  if (!view) return;
  showError("");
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

for (const [key, values] of Object.entries(FILTERS)) fill($(key), values, "Hz", { low_hz: 1, high_hz: 70 }[key]);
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
    Math.abs(ended.clientX - event.clientX) > 2 ? drop(timeAt(ended)) : show();
  };
}

for (const edge of ["start_s", "end_s"]) {
  $(edge).onpointerdown = (event) => drag(event, (time) => placeEdge(edge, time), (time) => moveEdge(edge, time));
}
$("traces").onpointerdown = (event) => {
  const from = timeAt(event), under = recording().marks.find(({ start_s, end_s }) => start_s <= from && from <= end_s);
  if (event.shiftKey) {
    $("start_s").className = $("end_s").className = "edge accepted";
    placeEdge("start_s", from);
    drag(event, (time) => placeEdge("end_s", time), (time) => (add(Math.min(from, time), Math.max(from, time)), show()));
  } else if (under) show({ ...view, id: under.id });
};
$("traces").addEventListener("pointermove", (event) => (pointer_share = shareAt($("traces"), event.clientX)));
$("traces").addEventListener("pointerleave", () => (pointer_share = null));
$("overview").onclick = (event) => turnTo(shareAt($("overview"), event.clientX) * recording().duration_s - PAGE_S / 2);

new ResizeObserver(() => view && show()).observe($("traces"));
addEventListener("focus", refreshed);
addEventListener("beforeunload", (event) => unsaved.size && event.preventDefault());
tabs.onmessage = refreshed;
refreshed();
