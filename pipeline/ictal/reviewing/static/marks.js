// The recordings and the queue: what the server last gave, with the decisions that are still being saved.

import { setZone } from "./times.js";

export let recordings = new Map(), queue = [], threshold = null, version = 0;
let stored = new Map(), chains = new Map();

// Takes in the server's answer. Returns whether anything has changed.
export function take(state) {
  if (state.version <= version) return false;
  ({ version, threshold } = state);
  if (state.whole) {
    stored = new Map();
    setZone(state.timezone);
  }
  for (const recording of state.recordings) stored.set(recording.name, recording);
  return true;
}

function apply({ recording: name, change, changed, item }, { action, reader }) {
  const recording = recordings.get(name);
  if (!recording) return;
  if (change.kind === "done") {
    return recordings.set(name, { ...recording, done: change.done, done_actions: [...recording.done_actions, action] });
  }
  const known = recording.marks.find(({ id }) => id === change.id) ?? { ...change, edits: [], conflict: null };
  const values = Object.fromEntries(changed.map((field) => [field, change[field]]));
  const conflict = "verdict" in values ? null : known.conflict;
  const mark = { ...known, ...values, item, conflict, edits: [...known.edits, { action, reader, changed }] };
  const others = recording.marks.filter(({ id }) => id !== change.id);
  recordings.set(name, { ...recording, marks: [...others, mark].sort((a, b) => a.start_s - b.start_s) });
}

export function rebuild(unsaved) {
  recordings = new Map(stored);
  for (const action of unsaved) for (const part of action.parts) apply(part, action);
  const items = new Map();
  chains = new Map();
  for (const recording of recordings.values()) {
    append(chains, recording.chain, recording);
    for (const mark of recording.marks) append(items, mark.item, { recording, mark });
  }
  queue = [...items.values()].map(itemOf).sort((a, b) => (b.confidence ?? -1) - (a.confidence ?? -1));
}

const append = (lists, key, value) => lists.get(key)?.push(value) ?? lists.set(key, [value]);

// An event, with a part in each recording that it runs through. Its times count from the start of the first.
function itemOf(parts) {
  const [{ recording, mark }] = parts, last = parts.at(-1);
  const verdict = parts.some((part) => part.mark.verdict === "open") ? "open" : mark.verdict;
  const end_s = last.mark.end_s + shift(last.recording, recording);
  const conflict = parts.some((part) => part.mark.conflict), judged = mark.edits.findLast(({ changed }) => changed.includes("verdict"));
  return { parts, recording, verdict, conflict, judged, start_s: mark.start_s, end_s, confidence: mark.confidence };
}

// Being done does not cover what was found, undone or disputed afterwards.
export const isFinished = ({ done, marks }) => done && marks.every(({ verdict }) => verdict !== "open");

// What to add to a time in one recording, to count it from the start of another in the same chain.
export const shift = (from, to) => from.offset_s - to.offset_s;
export const chainOf = (recording) => chains.get(recording.chain);
export const itemWith = (name, id) => queue.find(({ parts }) => parts.some((part) => part.recording.name === name && part.mark.id === id));

export function timesIn(item, recording) {
  const by = shift(item.recording, recording);
  return { start_s: item.start_s + by, end_s: item.end_s + by };
}

// The limits of the signal that runs through a recording, counted from its start.
export function limitsOf(recording) {
  const last = chainOf(recording).at(-1);
  return [-recording.offset_s, shift(last, recording) + last.duration_s];
}

// The marks of a recording and of those that are joined to it, with times counted from its start.
export function marksAround(recording) {
  return chainOf(recording).flatMap((other) => {
    const by = shift(other, recording);
    return other.marks.map((mark) => ({ ...mark, name: other.name, start_s: mark.start_s + by, end_s: mark.end_s + by }));
  });
}

// The patient's recording that comes before or after this one's chain.
export function beyond(recording, step) {
  const all = [...recordings.values()], other = all[all.indexOf(chainOf(recording).at(step > 0 ? -1 : 0)) + step];
  return other?.patient === recording.patient ? other : null;
}

export function openAfter(at) {
  return [...queue.slice(at + 1), ...queue.slice(0, Math.max(at, 0))].filter((item) => item.verdict === "open");
}
