// Turning what the reader does into decisions. An event in several recordings gets one for each.

import * as marks from "./marks.js";
import { outbox, save } from "./saving.js";
import { chosen, chosenTimes, go, isDrawn, place, recording, show, view } from "./view.js";

const SHORTEST_S = 1, LEAST_PART_S = 0.01;
const undoable = [];

// No decision is taken before the traces are on the screen, nor while an undo is about to turn the page.
const ready = () => isDrawn() && outbox.every(({ parts }) => parts.length);
const decide = (parts) => undoable.push(save({ parts }));
const partOf = (recording, mark, values) => ({ recording: recording.name, change: { ...mark, ...values, kind: "mark" }, item: mark.item });

// The part of an interval in each recording that it runs through. The interval counts from the page's recording.
function cut({ start_s, end_s }) {
  const from = recording();
  return marks.chainOf(from).flatMap((other) => {
    const within = (time_s) => Math.min(Math.max(Math.round((time_s + marks.shift(from, other)) * 100) / 100, 0), other.duration_s);
    return within(end_s) - within(start_s) >= LEAST_PART_S ? [[other, { start_s: within(start_s), end_s: within(end_s) }]] : [];
  });
}

export function judge(verdict) {
  if (!chosen() || !ready()) return;
  const at = place();
  decide(chosen().parts.map(({ recording, mark }) => partOf(recording, mark, { verdict })));
  const [next] = marks.openAfter(at);
  next ? go(next) : show();
}

export function moveEdge(edge, time_s) {
  const item = chosen(), times = chosenTimes();
  if (!times || !ready()) return;
  times[edge] = edge === "start_s" ? Math.min(time_s, times.end_s - SHORTEST_S) : Math.max(time_s, times.start_s + SHORTEST_S);
  const pieces = new Map(cut(times)), known = new Map(item.parts.map(({ recording, mark }) => [recording, mark]));
  const added = { id: crypto.randomUUID(), verdict: item.verdict, detected: null, confidence: item.confidence, item: item.parts[0].mark.item };
  const kept = [...pieces].map(([other, piece]) =>
    known.has(other) ? partOf(other, known.get(other), { [edge]: piece[edge] }) : partOf(other, added, piece));
  // A part that is left behind in another file becomes an item of its own: undecided, if the model found it.
  const left = [...known].filter(([other]) => !pieces.has(other)).map(([other, mark]) =>
    partOf(other, { ...mark, item: crypto.randomUUID() }, { verdict: mark.detected ? "open" : "rejected" }));
  decide([...kept, ...left]);
  show({ ...view, mark: [kept[0].recording, kept[0].change.id] });
}

export function add(start_s, end_s) {
  const id = crypto.randomUUID(), mark = { id, verdict: "accepted", detected: null, confidence: null, item: id };
  const parts = cut({ start_s, end_s }).map(([other, piece]) => partOf(other, mark, piece));
  if (!ready() || !parts.length || end_s - start_s < SHORTEST_S) return;
  decide(parts);
  show({ ...view, mark: [parts[0].recording, id] });
}

export function toggleDone() {
  const { name, done } = recording();
  if (ready()) decide([{ recording: name, change: { kind: "done", done: !done } }]);
}

export function undo() {
  save({ undoes: undoable.pop() }, ([part]) => {
    const item = part && marks.itemWith(part.recording, part.change.id);
    if (item && item !== chosen()) go(item);
    else if (part && !item && part.recording !== view.name) show({ name: part.recording, start_s: 0, mark: null });
  });
}
