// The queue of marks, the list of recordings, and messages. Names are inserted as text, never as HTML.

import { dateText, dateTimeText, onClock, timeText } from "./times.js";

const AROUND = 40;

export const $ = (id) => document.getElementById(id);
export const WORDS = { open: "undecided", accepted: "accepted", rejected: "rejected", unsure: "unsure" };

export function describe({ recording, start_s, end_s, confidence }) {
  const how = confidence === null ? "added" : `confidence ${confidence.toFixed(2)}`;
  return `${timeText(recording, start_s)}, ${Math.round(end_s - start_s)} s, ${how}`;
}

export const say = (text) => ($("notice").textContent = text);

export function showError(text) {
  $("problem").textContent = text;
  $("problem").hidden = !text;
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function drawQueue(queue, at, go, recordings) {
  const decided = queue.filter(({ verdict }) => verdict !== "open").length;
  const noted = [...recordings.values()].filter(({ note }) => note).length;
  const none = noted ? `No detections, but ${noted} recording(s) have unread or rhythmic time` : "No detections";
  $("progress").textContent = queue.length ? `${decided} of ${queue.length} decided` : none;
  const first = Math.max(at - AROUND, 0);
  const rows = queue.slice(first, first + 2 * AROUND).map((item, i) => {
    const button = element(
      "button",
      { className: item.verdict, ariaCurrent: String(first + i === at), onclick: () => go(item) },
      element("b", {}, item.verdict === "open" ? "" : item.verdict),
      describe(item).replace("confidence ", ""),
      element("span", {}, element("bdi", {}, item.recording.patient), ` ${dateText(item.recording, item.start_s)}`),
      element("small", {}, element("bdi", {}, item.recording.name)),
    );
    return element("li", {}, button);
  });
  $("queue").replaceChildren(...rows);
  if (at >= 0) $("queue").scrollTop = rows[at - first].offsetTop - $("queue").clientHeight / 3;
}

let listed = new Map(); // each recording's option, and the recording as it was when that was written

export function drawRecordings(recordings, current) {
  const all = [...recordings.values()], list = $("recordings"), names = [...listed.keys()];
  $("finished").textContent = `${all.filter(({ done }) => done).length} of ${all.length} recordings done`;
  if (all.length !== names.length || all.some(({ name, patient }, i) => name !== names[i] || patient !== listed.get(name).patient)) {
    listed = new Map(all.map(({ name, patient }) => [name, { patient, option: new Option("", name) }]));
    list.replaceChildren();
    for (const { patient, option } of listed.values()) {
      if (list.lastChild?.label !== patient) list.append(element("optgroup", { label: patient }));
      list.lastChild.append(option);
    }
  }
  for (const recording of all) {
    const { name, done, note } = recording, row = listed.get(name);
    if (row.recording === recording) continue;
    const started = onClock(recording) ? `${dateTimeText(recording, 0)} ` : "";
    row.option.text = (done ? "✓ " : "") + started + name + (note && `: ${note}`);
    row.recording = recording;
  }
  list.value = current;
}
