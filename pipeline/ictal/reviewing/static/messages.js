// What the page tells the reader. Names are inserted as text, never as HTML.

import { dateText, timeText } from "./times.js";

export const $ = (id) => document.getElementById(id);
export const WORDS = { open: "undecided", accepted: "accepted", rejected: "rejected", unsure: "unsure", conflict: "in conflict" };

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Shows a text in an element, or hides the element if there is none.
export function tell(id, text) {
  $(id).textContent = text;
  $(id).hidden = !text;
}

// The notice lasts until the next key.
export function say(text) {
  $("notice").textContent = text;
}

export const statusOf = (item) => (item.conflict ? "conflict" : item.verdict);
export const readerOf = ({ reader }) => reader || "an earlier reader";
export const spanText = (recording, { start_s, end_s }) => `${timeText(recording, start_s)} to ${timeText(recording, end_s)}`;
export const dayText = (recording, time_s) => `${recording.patient} ${dateText(recording, time_s)}`.trim();

export function describe(item) {
  const how = item.confidence === null ? "added" : `confidence ${item.confidence.toFixed(2)}`;
  return `${spanText(item.recording, item)}, ${Math.round(item.end_s - item.start_s)} s, ${how}`;
}

// What the decisions of one key did. They are in time order, and `recordings` is by name.
export function actionText(parts, recordings) {
  const [{ recording: name, change, changed }] = parts, last = parts.at(-1);
  if (change.kind === "done") return `marking ${name} as ${change.done ? "done" : "not done"}`;
  const added = changed.length === 3 && change.confidence === null, moved = parts.some((part) => !part.changed.includes("verdict"));
  const verbs = { accepted: "accepting", rejected: "rejecting", unsure: "marking as unsure", open: "reopening" };
  const verb = moved ? "moving an edge of" : added && change.verdict === "accepted" ? "adding" : verbs[change.verdict];
  const [from, to] = [name, last.recording].map((key) => recordings.get(key) ?? { start: null });
  return `${verb} the mark from ${timeText(from, change.start_s)} to ${timeText(to, last.change.end_s)} in ${name}`;
}

// Each reader's version of a mark that they disagree about.
export function conflictText({ parts }) {
  const versions = parts.flatMap(({ recording, mark }) => (mark.conflict?.edits ?? []).map((edit) => {
    const { start_s, end_s, verdict } = edit.change;
    return `${readerOf(edit)}: ${WORDS[verdict]}, ${(end_s - start_s).toFixed(1)} s from ${spanText(recording, edit.change)}`;
  }));
  return versions.length ? `Readers disagree. ${versions.join("; ")}. To settle it, check the edges, and press A, R or U.` : "";
}
