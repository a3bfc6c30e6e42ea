// Where the reader is, and drawing it.

import { drawQueue, drawRecordings } from "./lists.js";
import * as marks from "./marks.js";
import { $, WORDS, conflictText, describe, readerOf, say, statusOf, tell } from "./messages.js";
import { PAGE_S, describeFaults, drawOverview, drawScores, drawTraces, leftOf } from "./plots.js";
import * as server from "./server.js";
import { filters, gain, recalled, remember, rememberSettings } from "./settings.js";
import { dateTimeText, elapsed, onClock } from "./times.js";

export const LEAD_S = 2;
const AHEAD = 3;

// `name` is the recording, and `start_s` the page's start in it. `mark` is the recording and id of the chosen mark.
export let view = null;
let drawn = null;

export const recording = () => marks.recordings.get(view?.name);
export const chosen = () => view.mark && marks.itemWith(...view.mark);
export const place = () => marks.queue.indexOf(chosen());
const isDrawn = () => drawn?.name === view.name && drawn.start_s === view.start_s && String(drawn.mark) === String(view.mark);
export const drawnPage = () => (isDrawn() ? drawn.page : null);

export function isOnPage(item, { name, start_s } = view) {
  const shown = marks.recordings.get(name), times = item?.recording.chain === shown.chain && marks.timesIn(item, shown);
  return times && times.start_s < start_s + PAGE_S && times.end_s > start_s;
}

// If the chosen mark is not on this page and another is, that one is chosen.
function withMark(page) {
  const other = !isOnPage(page.mark && marks.itemWith(...page.mark), page) && marks.queue.find((item) => isOnPage(item, page));
  return other ? { ...page, mark: viewOf(other).mark } : page;
}

function pageOf(recording, time_s) {
  const [first_s, last_s] = marks.limitsOf(recording);
  return Math.max(Math.min(Math.floor(time_s), Math.ceil(last_s) - PAGE_S), Math.floor(first_s));
}

function viewOf({ recording, start_s, parts }) {
  return { name: recording.name, start_s: pageOf(recording, start_s - LEAD_S), mark: [recording.name, parts[0].mark.id] };
}

// A page belongs to the recording that its middle lies in.
function turned(time_s) {
  const from = recording(), start_s = pageOf(from, time_s);
  const to = marks.chainOf(from).findLast((other) => marks.shift(other, from) <= start_s + PAGE_S / 2) ?? from;
  return { ...view, name: to.name, start_s: start_s + marks.shift(from, to) };
}

export const go = (item) => item && show(viewOf(item));
export const turnTo = (time_s, mark = view.mark) => show(withMark({ ...turned(time_s), mark }));

// At the end of the signal, it goes on to the patient's next recording.
export function turnBy(seconds) {
  const from = recording(), [first_s, last_s] = marks.limitsOf(from);
  if (seconds > 0 ? view.start_s + PAGE_S < last_s : view.start_s > first_s) return turnTo(view.start_s + seconds);
  const to = marks.beyond(from, Math.sign(seconds));
  if (!to) return say(`This is the ${seconds > 0 ? "end" : "start"} of this patient's recordings.`);
  const gap_s = seconds > 0 ? to.start - from.start - last_s : from.start + first_s - to.start - to.duration_s;
  const timed = onClock(from) && onClock(to);
  say(timed && gap_s >= 1 ? `Passed a gap of ${elapsed(gap_s)}.` : "This is another recording, which is not joined to that one.");
  show(withMark({ name: to.name, start_s: seconds > 0 ? 0 : pageOf(to, Infinity), mark: null }));
}

export function openRecording(name) {
  const recording = marks.recordings.get(name), first = recording.marks.find(({ verdict }) => verdict === "open");
  show({ name, start_s: first ? pageOf(recording, first.start_s - LEAD_S) : 0, mark: first ? [name, first.id] : null });
}

// Draws the page again after the marks have changed. The reader stays where they are, if that still exists.
export function redraw() {
  if (recording()) return show();
  if (!view && marks.recordings.has(recalled("view")?.name)) return show(recalled("view"));
  if (view) say(`${view.name} is no longer among the marks.`);
  const first = marks.openAfter(-1)[0] ?? marks.queue[0], [name] = marks.recordings.keys();
  if (first) go(first);
  else if (name) openRecording(name);
  else cover("There is no recording to review now.");
}

export function placeEdge(edge, time_s) {
  const share = (time_s - view.start_s) / PAGE_S;
  $(edge).hidden = !(share >= 0 && share <= 1);
  $(edge).style.left = `${leftOf($("traces"), share)}px`;
}

// The chosen mark's times, counted from the start of the page's recording.
export function chosenTimes() {
  const item = chosen();
  return item?.recording.chain === recording().chain ? marks.timesIn(item, recording()) : null;
}

function drawText() {
  const item = chosen(), at = place(), shown = recording();
  $("patient").textContent = shown.patient;
  $("time").textContent = dateTimeText(shown, view.start_s) + (onClock(shown) ? "" : " from its start");
  $("time").title = shown.doubt && `It is not on the clock, as it has ${shown.doubt}.`;
  $("recording").textContent = shown.name;
  $("where").textContent = item ? `${at + 1} of ${marks.queue.length}: ${describe(item)}` : "No mark is chosen";
  if (item && !isOnPage(item)) $("where").textContent += " (not on this page)";
  tell("verdict", item ? WORDS[statusOf(item)] : "");
  tell("by", item?.judged && item.verdict !== "open" ? `by ${readerOf(item.judged)};` : "");
  tell("conflict", item ? conflictText(item) : "");
  const conflicts = marks.queue.filter(({ conflict }) => conflict).length;
  tell("conflicts", conflicts ? `${conflicts} mark(s) in conflict: go to the next` : "");
  $("verdict").className = item ? statusOf(item) : "";
  for (const edge of ["start_s", "end_s"]) {
    $(edge).className = `edge ${item?.verdict ?? ""}`;
    placeEdge(edge, chosenTimes()?.[edge]);
  }
  $("done").ariaPressed = String(marks.isFinished(shown));
  const notes = [
    shown.waiting && "`ictal detect` is marking this recording again, so its detections may change.",
    shown.done && !marks.isFinished(shown) && "This recording was done, but now has undecided detections.",
    shown.done_in_conflict && "Readers disagree on whether this recording is done. D settles it.",
    shown.note && `${shown.note}. A seizure there may have no detection.`,
  ];
  tell("quality", notes.filter(Boolean).join(" "));
  drawQueue(marks.queue, at, go, marks.recordings);
  drawRecordings(marks.recordings, shown.name);
}

// Puts a text in place of the traces.
const cover = (text) => tell("cover", text);

function draw(page, whole) {
  const shown = recording(), around = marks.marksAround(shown), { start_s } = view;
  const blank = page.unreachable.length && page.samples.every(Number.isNaN);
  const edges = marks.chainOf(shown).slice(1).map((other) => ({ name: other.name, at_s: marks.shift(other, shown) }));
  cover(blank ? `The traces cannot be shown: ${page.unreachable[0].cause}. If the file has moved, give its folder with --source.` : "");
  if (!blank) drawTraces($("traces"), page, shown, start_s, gain(), around, edges);
  drawScores($("scores"), page, shown, start_s, marks.threshold);
  drawOverview($("overview"), whole, shown, start_s, marks.threshold);
  $("absent").textContent = page.absent.length ? `Absent: ${page.absent.join(", ")}` : "";
  $("traces").ariaLabel = blank ? $("cover").textContent : describeFaults(page);
  drawn = blank ? null : { ...view, page };
}

const load = ({ name, start_s }) => Promise.all([server.traces({ recording: name, start_s, ...filters() }), server.overview(name)]);

export async function show(wanted = { ...view }) {
  view = wanted;
  remember("view", view);
  rememberSettings();
  drawText();
  document.body.classList.add("stale");
  const loaded = await load(wanted).catch((error) => error);
  if (wanted !== view || !recording()) return;
  document.body.classList.remove("stale");
  if (loaded instanceof Error) {
    drawn = null;
    return cover(`The traces cannot be shown: ${loaded.message}.`);
  }
  draw(...loaded);
  const turns = [PAGE_S, -PAGE_S].map((by) => turned(view.start_s + by));
  const next = [...marks.openAfter(place()).slice(0, AHEAD), marks.queue[place() + 1]].filter(Boolean).map(viewOf);
  for (const ahead of [...next.slice(0, 1), ...turns, ...next.slice(1)]) {
    if (wanted === view) await load(ahead).catch(() => {}); // one at a time, so that a key press never waits for many
  }
}
