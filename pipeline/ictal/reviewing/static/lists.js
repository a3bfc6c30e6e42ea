// The queue of marks and the list of recordings. Names are inserted as text, never as HTML.

import { clock } from "./plots.js";

const AROUND = 40;

export const $ = (id) => document.getElementById(id);
export const WORDS = { open: "undecided", accepted: "accepted", rejected: "rejected", unsure: "unsure" };

export function describe(mark) {
  const how = mark.confidence === null ? "added" : `confidence ${mark.confidence.toFixed(2)}`;
  return `${clock(mark.start_s)}, ${Math.round(mark.end_s - mark.start_s)} s, ${how}`;
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function drawQueue(queue, at, go, recordings) {
  const decided = queue.filter(({ mark }) => mark.verdict !== "open").length;
  const noted = [...recordings.values()].filter(({ note }) => note).length;
  const none = noted ? `No detections, but ${noted} recording(s) have unread or rhythmic time` : "No detections";
  $("progress").textContent = queue.length ? `${decided} of ${queue.length} decided` : none;
  const first = Math.max(at - AROUND, 0);
  const rows = queue.slice(first, first + 2 * AROUND).map((item, i) => {
    const button = element(
      "button",
      { className: item.mark.verdict, ariaCurrent: String(first + i === at), onclick: () => go(item) },
      element("b", {}, item.mark.verdict === "open" ? "" : item.mark.verdict),
      describe(item.mark).replace("confidence ", ""),
      element("small", {}, element("bdi", {}, item.name)),
    );
    return element("li", {}, button);
  });
  $("queue").replaceChildren(...rows);
  if (at >= 0) $("queue").scrollTop = rows[at - first].offsetTop - $("queue").clientHeight / 3;
}

export function drawRecordings(recordings, current) {
  const all = [...recordings.values()], list = $("recordings");
  $("finished").textContent = `${all.filter(({ done }) => done).length} of ${all.length} recordings done`;
  list.length = Math.min(list.length, all.length);
  all.forEach(({ name, done, note }, i) => {
    const text = (done ? "✓ " : "") + name + (note && `: ${note}`);
    if (list.options[i]?.textContent !== text) list.options[i] = new Option(text, name);
  });
  list.value = current;
}

export function fill(select, values, unit, chosen) {
  select.replaceChildren(...values.map((value) => new Option(value ? `${value} ${unit}` : "off", value || "")));
  select.value = chosen || "";
}
