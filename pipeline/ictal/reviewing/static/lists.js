// The queue of marks and the list of recordings.

import { isFinished } from "./marks.js";
import { $, WORDS, dayText, describe, element, statusOf } from "./messages.js";
import { dateTimeText, onClock } from "./times.js";

const AROUND = 40, MORE = 200;
let shown = { at: null, first: 0, stop: 0 }; // the chosen item's place, and the rows that are drawn

function rowOf(item, current, go) {
  const status = statusOf(item);
  return element(
    "button",
    { className: status, ariaCurrent: String(current), onclick: () => go(item) },
    element("b", {}, status === "open" ? "" : WORDS[status]),
    element("bdi", {}, dayText(item.recording, item.start_s)),
    element("span", {}, describe(item).replace("confidence ", "")),
    element("small", {}, element("bdi", {}, item.recording.name)),
  );
}

// A long queue is drawn only around the chosen item, with a button for more at each end.
export function drawQueue(queue, at, go, recordings) {
  const decided = queue.filter(({ verdict }) => verdict !== "open").length;
  const noted = [...recordings.values()].filter(({ note }) => note).length;
  const none = noted ? `No detections, but ${noted} recording(s) have unread or rhythmic time` : "No detections";
  $("progress").textContent = queue.length ? `${decided} of ${queue.length} decided` : none;
  const moved = at !== shown.at, scrolled = $("queue").scrollTop;
  if (moved) shown = { at, first: Math.max(at - AROUND, 0), stop: Math.max(at, AROUND) + AROUND };
  const { first, stop } = shown, rows = queue.slice(first, stop).map((item, i) => rowOf(item, first + i === at, go));
  const more = (count, where, wider) => {
    const onclick = () => (Object.assign(shown, wider), drawQueue(queue, at, go, recordings));
    return count > 0 ? [element("button", { className: "more", onclick }, `${count} more ${where}`)] : [];
  };
  const above = more(first, "above", { first: Math.max(first - MORE, 0) }), below = more(queue.length - stop, "below", { stop: stop + MORE });
  $("queue").replaceChildren(...[...above, ...rows, ...below].map((button) => element("li", {}, button)));
  $("queue").scrollTop = moved && at >= 0 ? rows[at - first].offsetTop - $("queue").clientHeight / 3 : scrolled;
}

let listed = new Map(); // each recording's option, and the recording as it was when that was written

export function drawRecordings(recordings, current) {
  const all = [...recordings.values()], list = $("recordings"), names = [...listed.keys()];
  $("finished").textContent = `${all.filter(isFinished).length} of ${all.length} recordings done`;
  if (all.length !== names.length || all.some(({ name, patient }, i) => name !== names[i] || patient !== listed.get(name).patient)) {
    listed = new Map(all.map(({ name, patient }) => [name, { patient, option: new Option("", name) }]));
    list.replaceChildren();
    for (const { patient, option } of listed.values()) {
      if (list.lastChild?.label !== patient) list.append(element("optgroup", { label: patient }));
      list.lastChild.append(option);
    }
  }
  for (const recording of all) {
    const { name, note } = recording, row = listed.get(name);
    if (row.recording === recording) continue;
    const started = onClock(recording) ? `${dateTimeText(recording, 0)} ` : "";
    row.option.text = (isFinished(recording) ? "✓ " : "") + started + name + (note && `: ${note}`);
    row.recording = recording;
  }
  list.value = current;
}
