// Turning what the reader does into decisions. An event in several recordings gets one for each.

import * as marks from "./marks.js";
import { actionText, readerOf, say } from "./messages.js";
import { failure, outbox, save } from "./saving.js";
import { reader } from "./settings.js";
import { chosen, chosenTimes, drawnPage, go, isOnPage, place, recording, show, view } from "./view.js";

const SHORTEST_S = 1, LEAST_PART_S = 0.01;
const UNSAVED = "Nothing was changed: first try again, or discard what was not saved.";

const overlap = (one, other) => one.start_s < other.end_s && one.end_s > other.start_s;

// Whether a decision may be taken now. If not, it says why.
function ready(onMark = false) {
  let refusal = "";
  if (failure) refusal = UNSAVED;
  else if (!drawnPage() || outbox.some(({ action }) => action.step)) refusal = "Nothing was changed, as the traces were not on the screen.";
  else if (onMark && !chosen()) refusal = "No mark is chosen. Click one, or press J.";
  else if (onMark && !isOnPage(chosen())) refusal = "Nothing was changed, as the chosen mark is not on this page. Home goes to it.";
  else if (onMark && drawnPage().unreachable.some((time) => overlap(time, chosenTimes()))) refusal = "Nothing was changed, as a file of this mark cannot be read.";
  if (refusal) say(refusal);
  return !refusal;
}

// A decision that changes only `values`. It names the decisions that the page shows for this mark and those under it.
function partOf(recording, { id, start_s, end_s, verdict, detected, confidence, item }, values) {
  const change = { kind: "mark", id, start_s, end_s, verdict, detected, confidence, ...values };
  const shown = recording.marks.filter((mark) => mark.id === id || overlap(mark, change));
  const seen = shown.flatMap(({ edits }) => edits.map(({ action }) => action));
  return { recording: recording.name, signal: recording.signal, change, changed: Object.keys(values), seen, item };
}

// The part of an interval in each recording that it runs through. The interval counts from the page's recording.
function cut({ start_s, end_s }) {
  const from = recording();
  return marks.chainOf(from).flatMap((other) => {
    const within = (time_s) => Math.min(Math.max(Math.round((time_s + marks.shift(from, other)) * 100) / 100, 0), other.duration_s);
    return within(end_s) - within(start_s) >= LEAST_PART_S ? [[other, { start_s: within(start_s), end_s: within(end_s) }]] : [];
  });
}

// The time without signal that a time on this page lies in, if any.
function blankAt(time_s) {
  const { unread, unreachable } = drawnPage();
  return [...unread.filter(({ cause }) => cause === "gap"), ...unreachable].find(({ start_s, end_s }) => start_s < time_s && time_s < end_s);
}

export function judge(verdict) {
  if (!ready(true)) return;
  const at = place(), item = chosen(), { judged } = item;
  if (item.conflict) say(`You settled a conflict as ${verdict}. Z undoes that.`);
  else if (judged && judged.reader !== reader() && ![verdict, "open"].includes(item.verdict)) {
    say(`You changed the verdict of ${readerOf(judged)} from ${item.verdict} to ${verdict}. Z undoes that.`);
  }
  // A verdict also settles the edges that readers disagree about, as they are shown.
  const disputed = (mark) => Object.fromEntries((mark.conflict?.fields ?? []).map((field) => [field, mark[field]]));
  save({ parts: item.parts.map(({ recording, mark }) => partOf(recording, mark, { ...disputed(mark), verdict })) });
  const [next] = marks.openAfter(at);
  next ? go(next) : show();
}

export function moveEdge(edge, time_s) {
  if (!ready(true)) return;
  const item = chosen(), times = chosenTimes();
  times[edge] = edge === "start_s" ? Math.min(time_s, times.end_s - SHORTEST_S) : Math.max(time_s, times.start_s + SHORTEST_S);
  if (blankAt(times[edge])) return say("Nothing was changed, as there is no signal there.");
  const pieces = new Map(cut(times)), known = new Map(item.parts.map(({ recording, mark }) => [recording, mark]));
  const added = { id: crypto.randomUUID(), detected: null, confidence: item.confidence, item: item.parts[0].mark.item };
  const kept = [...pieces].map(([other, piece]) =>
    known.has(other) ? partOf(other, known.get(other), { [edge]: piece[edge] }) : partOf(other, added, { ...piece, verdict: item.verdict }));
  const moved = kept.filter(({ recording, change }) => change[edge] !== known.get(marks.recordings.get(recording))?.[edge]);
  // A part that is left behind in another file becomes an item of its own: undecided, if the model found it.
  const left = [...known].filter(([other]) => !pieces.has(other)).map(([other, mark]) =>
    partOf(other, { ...mark, item: crypto.randomUUID() }, { verdict: mark.detected ? "open" : "rejected" }));
  if (!moved.length && !left.length) return;
  save({ parts: [...moved, ...left] });
  show({ ...view, mark: [kept[0].recording, kept[0].change.id] });
}

export function add(from_s, to_s) {
  if (!ready()) return;
  const times = { start_s: blankAt(from_s)?.end_s ?? from_s, end_s: blankAt(to_s)?.start_s ?? to_s }, pieces = cut(times);
  const length_s = pieces.reduce((sum, [, piece]) => sum + piece.end_s - piece.start_s, 0);
  if (length_s < SHORTEST_S) return say(`Nothing was added: a seizure needs ${SHORTEST_S} s of recorded signal.`);
  const around = marks.marksAround(recording()), known = around.find((mark) => mark.verdict === "accepted" && overlap(mark, times));
  if (known) {
    say("Nothing was added, as a seizure is marked here already. To change it, move its edges.");
    return show({ ...view, mark: [known.name, known.id] });
  }
  // The id comes from the time, so two readers who add the same seizure make one mark.
  const [[first, { start_s }]] = pieces;
  let id = `${first.signal.slice(0, 8)}-${start_s.toFixed(2)}`;
  while (around.some((mark) => mark.id === id && !overlap(mark, times))) id += "+";
  const mark = { id, detected: null, confidence: null, item: id };
  save({ parts: pieces.map(([other, piece]) => partOf(other, mark, { ...piece, verdict: "accepted" })) });
  show({ ...view, mark: [first.name, id] });
}

export function toggleDone() {
  if (!ready()) return;
  const shown = recording(), done = !marks.isFinished(shown), left = shown.marks.filter(({ verdict }) => verdict === "open").length;
  if (done && left) return say(`This recording is not done: it has ${left} undecided detection(s). Decide those first.`);
  save({ parts: [{ recording: shown.name, signal: shown.signal, change: { kind: "done", done }, seen: shown.done_actions }] });
  show();
}

// Undoes or redoes the reader's own last action, says what that was, and goes there.
export function takeStep(step) {
  if (failure) return say(UNSAVED);
  save({ step }, (parts) => {
    if (!parts.length) return say(`There is nothing of yours to ${step}.`);
    const [{ recording: name, change }] = parts, item = marks.itemWith(name, change.id);
    const stands = item?.judged && item.verdict !== "open" && item.judged.reader !== reader();
    const others = stands ? ` The verdict of ${readerOf(item.judged)} stands.` : "";
    say(`${step === "undo" ? "Undid" : "Redid"} ${actionText(parts, marks.recordings)}.${others}`);
    if (item) item === chosen() && isOnPage(item) ? show() : go(item);
    else if (change.kind === "mark") go({ recording: marks.recordings.get(name), start_s: change.start_s, parts: [{ mark: change }] });
    else if (name !== view.name) show({ name, start_s: 0, mark: null });
  });
}
