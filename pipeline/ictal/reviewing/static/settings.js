// The reader's name, the gain and the filters. They last through a reload, as does the reader's place.

import { $ } from "./messages.js";

const GAINS = [10, 20, 30, 50, 70, 100, 150, 200, 300, 500, 700, 1000, 2000];
const FILTERS = { low_hz: [0, 0.1, 0.3, 0.5, 1, 1.6, 5], high_hz: [0, 15, 30, 35, 50, 70], notch_hz: [0, 50, 60] };

export const recalled = (key) => JSON.parse(sessionStorage.getItem(key));
export const remember = (key, value) => sessionStorage.setItem(key, JSON.stringify(value));

// Until they give a name, each tab is a reader of its own. A name also holds for new tabs.
const unnamed = recalled("unnamed") ?? `reader ${crypto.randomUUID().slice(0, 6)}`;
remember("unnamed", unnamed);
Object.assign($("reader"), { placeholder: unnamed, value: recalled("reader") ?? localStorage.getItem("reader") ?? "" });
$("reader").oninput = () => {
  localStorage.setItem("reader", $("reader").value);
  remember("reader", $("reader").value);
};
export const reader = () => $("reader").value.trim() || unnamed;

export function rememberSettings() {
  for (const key of ["reader", "gain", ...Object.keys(FILTERS)]) remember(key, $(key).value);
}

function fill(select, values, unit, chosen) {
  select.replaceChildren(...values.map((value) => new Option(value ? `${value} ${unit}` : "off", value || "")));
  select.value = recalled(select.id) ?? chosen ?? "";
}

// The first gain suits the median recording.
export function fillSettings(recordings) {
  const amplitudes = recordings.map(({ amplitude_uv }) => amplitude_uv ?? 25).sort((a, b) => a - b);
  fill($("gain"), GAINS, "µV a row", GAINS.find((gain) => gain >= 6 * amplitudes[amplitudes.length >> 1]) ?? GAINS.at(-1));
  for (const [key, values] of Object.entries(FILTERS)) fill($(key), values, "Hz", { low_hz: 1, high_hz: 70 }[key]);
}

export const gain = () => Number($("gain").value);
export const filters = () => Object.fromEntries(Object.keys(FILTERS).map((key) => [key, $(key).value]).filter(([, value]) => value));

export function stepGain(by) {
  $("gain").selectedIndex = Math.max(Math.min($("gain").selectedIndex + by, GAINS.length - 1), 0);
}
