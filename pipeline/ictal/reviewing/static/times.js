// Times as text: the time of day if the recording is on the clock, and otherwise the time since its start.

let zone = null;

export function setZone(timeZone) {
  const digits = { year: "numeric", month: "numeric", day: "numeric", hour: "numeric", minute: "numeric", second: "numeric" };
  try {
    zone = new Intl.DateTimeFormat("en-US", { ...digits, hourCycle: "h23", timeZone: timeZone ?? "UTC" });
  } catch {
    zone = null; // the browser does not know this zone
  }
}

export const onClock = (recording) => recording.start !== null && zone !== null;

// The local time, as a date whose UTC fields give it.
function local(recording, time_s) {
  const parts = zone.formatToParts(Math.floor(recording.start + time_s + 1e-6) * 1000);
  const { year, month, day, hour, minute, second } = Object.fromEntries(parts.map(({ type, value }) => [type, Number(value)]));
  return new Date(Date.UTC(year, month - 1, day, hour, minute, second));
}

export function elapsed(seconds) {
  const whole = Math.floor(seconds), two = (value) => String(value).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${two(Math.floor(whole / 60) % 60)}:${two(whole % 60)}`;
}

export const timeText = (recording, time_s) =>
  onClock(recording) ? local(recording, time_s).toISOString().slice(11, 19) : elapsed(time_s);

export const dateText = (recording, time_s) => (onClock(recording) ? local(recording, time_s).toISOString().slice(0, 10) : "");

export const dateTimeText = (recording, time_s) => `${dateText(recording, time_s)} ${timeText(recording, time_s)}`.trim();

// The times between two limits at which the clock shows a multiple of the step.
export function ticks(recording, from_s, to_s, step_s) {
  const shift_s = onClock(recording) ? local(recording, 0) / 1000 + (recording.start % 1) : 0, times = [];
  for (let at = Math.ceil((from_s + shift_s) / step_s) * step_s - shift_s; at <= to_s; at += step_s) times.push(at);
  return times;
}
