// Sending decisions to the server, and following what other readers and `detect` have changed there.

import * as marks from "./marks.js";
import { $, WORDS, actionText, readerOf, say, spanText, statusOf, tell } from "./messages.js";
import * as server from "./server.js";
import { fillSettings, reader } from "./settings.js";
import { chosen, redraw, view } from "./view.js";

const POLL_MS = 2000;

// The actions that are not stored yet, oldest first, each with a function to call once it is.
export const outbox = [];
export let failure = null; // why the oldest could not be stored; nothing is sent or decided until the reader answers
let refusals = [], sending = false;

function take(state) {
  if (!marks.version) fillSettings(state.recordings);
  const changed = marks.take(state);
  if (changed && state.whole) server.forget();
  return changed;
}

const rebuild = () => marks.rebuild(failure ? [] : outbox.map(({ action }) => action));
const textOf = ({ step, parts }) => step ?? actionText(parts, marks.recordings);
const editsOf = (item) => item?.parts.flatMap(({ mark }) => [...mark.edits, ...(mark.conflict?.edits ?? [])]) ?? [];

// Says so if an item has decisions other than the known actions.
function reportOthers(item, known) {
  const readers = new Set(editsOf(item).filter(({ action }) => !known.includes(action)).map(readerOf));
  if (!readers.size) return;
  const now = `${WORDS[statusOf(item)]}, ${spanText(item.recording, item)}`;
  say(`${[...readers].join(" and ")} changed a mark in ${item.recording.name} meanwhile. It is now ${now}.`);
}

async function refresh() {
  const state = await server.state(marks.version).catch((error) => error), failed = state instanceof Error;
  tell("offline", failed ? `This page may be out of date: ${state.message}.` : "");
  if (failed || sending || !take(state)) return;
  const before = view && chosen();
  rebuild();
  if (before && chosen()) reportOthers(chosen(), editsOf(before).map(({ action }) => action));
  else if (before) say("The chosen mark is gone: its detection has changed, or a reader undid it.");
  redraw();
}

export async function follow() {
  if (!document.hidden || !marks.version) await refresh();
  setTimeout(follow, POLL_MS);
}

function drawStatus() {
  const unsaved = failure ? [`${outbox.map(({ action }) => textOf(action)).join("; ")}. The cause: ${failure}`] : [];
  $("unsaved").textContent = [...refusals, ...unsaved].map((text) => `Not saved: ${text}.`).join(" ");
  $("problem").hidden = !$("unsaved").textContent;
  $("retry").hidden = !failure;
  $("discard").textContent = failure ? "Discard" : "Dismiss";
  $("saved").textContent = outbox.length && !failure ? "Saving…" : $("problem").hidden ? "Saved" : "Not all is saved";
}

async function send() {
  if (sending) return;
  sending = true;
  while (outbox.length && !failure) {
    const [{ action, then }] = outbox, answer = await server.decide(action, marks.version).catch((error) => error);
    const itemsOf = () => action.parts.map(({ recording, change }) => marks.itemWith(recording, change.id));
    const known = itemsOf().flatMap(editsOf).map(({ action }) => action);
    if (answer.refused) refusals.push(`${textOf(action)}. The cause: ${answer.message}`);
    else if (answer instanceof Error) failure = answer.message;
    else take(answer.state);
    if (!failure) outbox.shift();
    rebuild();
    if (answer.state) {
      for (const item of itemsOf()) reportOthers(item, known);
      then?.(answer.parts);
    }
    drawStatus();
    redraw();
  }
  sending = false;
  if (refusals.length) refresh(); // this page may have been out of date
}

// Actions are sent in order, and the page shows them at once.
export function save(posted, then = null) {
  outbox.push({ action: { reader: reader(), action: crypto.randomUUID(), parts: [], ...posted }, then });
  rebuild();
  drawStatus();
  send();
}

$("retry").onclick = () => {
  failure = null;
  rebuild();
  drawStatus();
  send();
};
$("discard").onclick = () => {
  if (failure) outbox.length = 0;
  [failure, refusals] = [null, []];
  drawStatus();
  if (!outbox.length) $("saved").textContent = "";
};
addEventListener("focus", refresh);
addEventListener("beforeunload", (event) => outbox.length && event.preventDefault());
