// The three plots: traces, the score under them, and the whole recording.

import { ticks, timeText } from "./times.js";

export const PAGE_S = 10;
const LEFT_PX = 62, RIGHT_PX = 28;
const FONT = "11px system-ui, sans-serif", INK = "#1c2330", GRID = { stroke: "#e3e6ea", width: 1 };
const VERDICTS = { open: "#0b5cad", accepted: "#007a58", rejected: "#b8400f", unsure: "#8a6400" };
const MASKED = "#c3c8d1", RHYTHMIC = "#7b4fc930";
const STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200, 86400, 604800];

// Odd electrodes are on the left, which readers expect in blue, and even ones in red.
function colourOf(channel) {
  const number = /(\d+)-/.exec(channel);
  return number ? (number[1] % 2 ? "#123a8c" : "#8c1c1c") : INK;
}

// Each channel's height in rows, with a gap where one chain of electrodes ends and another begins.
function rowsOf(channels) {
  let row = -1;
  return channels.map((name, i) => (row += i && channels[i - 1].split("-")[1] !== name.split("-")[0] ? 1.4 : 1));
}

function timeAxis(size, recording) {
  const splits = (_, __, from_s, to_s, step_s) => ticks(recording, from_s, to_s, step_s);
  const values = (_, times) => (size ? times.map((time_s) => timeText(recording, time_s)) : []);
  return { size, font: FONT, gap: 2, space: 64, incrs: STEPS_S, splits, values, grid: GRID, ticks: { show: false } };
}

// The stretches that are on the plot, each with its left edge and its width in pixels.
function placed(plot, stretches) {
  const { bbox } = plot;
  return stretches.flatMap((stretch) => {
    const [left, right] = [stretch.start_s, stretch.end_s].map((time) => plot.valToPos(time, "x", true));
    const from = Math.max(left, bbox.left), to = Math.min(right, bbox.left + bbox.width);
    return to > from ? [[stretch, from, Math.max(to - from, 3 * devicePixelRatio)]] : [];
  });
}

function shade(plot, marks, strength) {
  const { ctx, bbox } = plot;
  for (const [mark, from, width] of placed(plot, marks)) {
    ctx.fillStyle = VERDICTS[mark.verdict] + strength;
    ctx.fillRect(from, bbox.top, width, bbox.height);
    ctx.fillStyle = VERDICTS[mark.verdict];
    ctx.fillRect(from, bbox.top, width, 4 * devicePixelRatio);
  }
}

function hatching(ctx) {
  const side = Math.round(8 * devicePixelRatio), tile = new OffscreenCanvas(side, side), pen = tile.getContext("2d");
  pen.fillStyle = "#8a93a026";
  pen.fillRect(0, 0, side, side);
  pen.fillStyle = "#535d6b70";
  for (let at = 0; at < side; at++) pen.fillRect(at, side - 1 - at, 1, 1);
  return ctx.createPattern(tile, "repeat");
}

function fillStretches(plot, stretches, style, top = plot.bbox.top, height = plot.bbox.height) {
  plot.ctx.save();
  plot.ctx.fillStyle = style;
  for (const [, from, width] of placed(plot, stretches)) plot.ctx.fillRect(from, top, width, height);
  plot.ctx.restore();
}

// Writes on each stretch that is wide enough for its text.
function label(plot, stretches, textOf, y) {
  const { ctx } = plot, unit = devicePixelRatio;
  ctx.save();
  ctx.font = `600 ${11 * unit}px system-ui, sans-serif`;
  ctx.textAlign = "left";
  ctx.textBaseline = "middle";
  for (const [stretch, from, width] of placed(plot, stretches)) {
    const text = textOf(stretch), needed = ctx.measureText(text).width + 8 * unit;
    if (needed > width) continue;
    ctx.fillStyle = "#fff7e0";
    ctx.fillRect(from, y - 7 * unit, needed, 14 * unit);
    ctx.fillStyle = INK;
    ctx.fillText(text, from + 4 * unit, y);
  }
  ctx.restore();
}

const unreadText = ({ cause }) => `not read: ${cause}`;
const unreachableText = () => "this file cannot be read";
const maskedText = ({ electrode, cause }) => `${electrode} masked: ${cause}`;
const heightOf = (plot, row) => plot.valToPos(row, "y", true);
const topOf = (plot) => plot.bbox.top + 12 * devicePixelRatio;

// A description of the page's unread time and masked channels, for a screen reader.
export function describeFaults({ unread, unreachable, masked }) {
  const texts = new Set([...unread.map(unreadText), ...unreachable.map(unreachableText), ...Object.values(masked).flat().map(maskedText)]);
  return ["EEG traces", ...texts].join("; ");
}

function stroke(plot, points, dash = []) {
  const { ctx } = plot;
  ctx.save();
  ctx.strokeStyle = INK;
  ctx.lineWidth = (dash.length ? 1 : 2) * devicePixelRatio;
  ctx.setLineDash(dash);
  ctx.beginPath();
  for (const [x, y] of points) ctx.lineTo(plot.valToPos(x, "x", true), plot.valToPos(y, "y", true));
  ctx.stroke();
  ctx.restore();
}

function scaleBar(plot, microvolts) {
  const right = plot.scales.x.max - 0.1, bottom = plot.scales.y.max - 0.2, { ctx } = plot;
  stroke(plot, [[right - 1, bottom], [right, bottom], [right, bottom - 1]]);
  ctx.save();
  ctx.font = `${11 * devicePixelRatio}px system-ui, sans-serif`;
  ctx.fillStyle = INK;
  ctx.textAlign = "right";
  ctx.textBaseline = "bottom";
  const [x, y] = [plot.valToPos(right, "x", true), plot.valToPos(bottom, "y", true)];
  ctx.fillText(`1 s, ${microvolts} µV, negative up`, x - 5 * devicePixelRatio, y - 2 * devicePixelRatio);
  ctx.restore();
}

// A browser that forces dark mode darkens the page but not a canvas, where dark lines would vanish.
function paper({ ctx }) {
  ctx.save();
  ctx.fillStyle = "#fff";
  ctx.fillRect(0, 0, ctx.canvas.width, ctx.canvas.height);
  ctx.restore();
}

const plots = new Map();

function draw(element, data, x, y, { axes, series, under, over }) {
  plots.get(element)?.destroy();
  const options = {
    width: element.clientWidth,
    height: element.clientHeight,
    padding: [4, RIGHT_PX, axes[0].size ? 0 : 6, 0],
    legend: { show: false },
    cursor: { show: false },
    select: { show: false },
    pxAlign: 0,
    scales: { x: { time: false, range: () => x }, y: { range: () => y.range, dir: y.dir ?? 1 } },
    axes: [axes[0], { size: LEFT_PX, font: FONT, gap: 4, ticks: { show: false }, grid: { show: false }, ...axes[1] }],
    series: [{}, ...series.map((line) => ({ points: { show: false }, ...line }))],
    hooks: { drawClear: [paper, under], draw: [over] },
  };
  const empty = [x, ...series.map(() => [null, null])];
  const place = (plot, ready) => (element.prepend(plot.root), ready());
  plots.set(element, new uPlot(options, data[0].length ? data : empty, place));
}

// A dotted line where each file begins, with its name if that fits.
function fileEdges(plot, edges) {
  const { x, y } = plot.scales;
  for (const { name, at_s } of edges.filter(({ at_s }) => at_s > x.min && at_s < x.max)) {
    stroke(plot, [[at_s, y.min], [at_s, y.max]], [2, 4]);
    label(plot, [{ start_s: at_s, end_s: x.max }], () => name.split("/").at(-1), topOf(plot));
  }
}

export function drawTraces(element, page, recording, start_s, microvolts, marks, edges) {
  const count = PAGE_S * page.rate, rows = rowsOf(page.channels);
  const times = Array.from({ length: count }, (_, i) => start_s + i / page.rate);
  // The axis runs downwards, so a negative voltage is drawn above its row.
  const lines = rows.map((row, at) =>
    Array.from(page.samples.subarray(at * count, (at + 1) * count), (value) =>
      Number.isNaN(value) ? null : row + value / microvolts));
  const faults = page.channels.map((name) => page.masked[name] ?? []);
  // Masked channels are drawn first, since a bad electrode can swing across the good ones.
  const order = [...rows.keys()].sort((a, b) => faults[b].length - faults[a].length);
  draw(element, [times, ...order.map((at) => lines[at])], [start_s, start_s + PAGE_S], { range: [-1, rows.at(-1) + 1.6], dir: -1 }, {
    axes: [timeAxis(20, recording), { splits: () => rows, filter: (_, all) => all, values: () => page.channels }],
    series: order.map((at) => ({ stroke: faults[at].length ? MASKED : colourOf(page.channels[at]), width: 0.8 })),
    under: (plot) => {
      shade(plot, marks, "14");
      fillStretches(plot, [...page.unread, ...page.unreachable], hatching(plot.ctx));
      const height = heightOf(plot, 1) - heightOf(plot, 0);
      rows.forEach((row, at) => fillStretches(plot, faults[at], MASKED + "50", heightOf(plot, row - 0.5), height));
    },
    over: (plot) => {
      rows.forEach((row, at) => label(plot, faults[at], maskedText, heightOf(plot, row)));
      fileEdges(plot, edges);
      label(plot, page.unread, unreadText, topOf(plot));
      label(plot, page.unreachable, unreachableText, topOf(plot));
      scaleBar(plot, microvolts);
    },
  });
}

function drawScore(element, whole, limits, threshold, title, axis, under) {
  draw(element, whole.scores, limits, { range: [0, 1.05] }, {
    axes: [axis, { splits: () => [0.5, 1], filter: (_, all) => all, values: () => [title, "1"] }],
    series: [{ stroke: "#535d6b", fill: "#535d6b30", width: 1 }],
    under: (plot) => {
      fillStretches(plot, whole.rhythmic, RHYTHMIC);
      fillStretches(plot, whole.unread, hatching(plot.ctx));
      under(plot);
    },
    over: (plot) => {
      if (threshold !== null) stroke(plot, limits.map((time) => [time, threshold]), [3, 3]);
      const middle = heightOf(plot, 0.5);
      label(plot, whole.rhythmic, () => "rhythmic throughout", middle);
      label(plot, whole.unread, unreadText, middle);
    },
  });
}

export function drawScores(element, page, recording, start_s, threshold) {
  drawScore(element, page, [start_s, start_s + PAGE_S], threshold, "score", timeAxis(0, recording), () => {});
}

export function drawOverview(element, whole, recording, start_s, threshold) {
  const first_s = Math.max(start_s, 0), end_s = Math.min(start_s + PAGE_S, recording.duration_s);
  drawScore(element, whole, [0, recording.duration_s], threshold, "overview", timeAxis(20, recording), (plot) => {
    shade(plot, recording.marks, "30");
    stroke(plot, [[first_s, 0], [first_s, 1.05], [end_s, 1.05], [end_s, 0], [first_s, 0]]);
  });
}

// All three have the same margins, so a share of the width means the same in each.
export function shareAt(element, clientX) {
  const box = element.getBoundingClientRect();
  return Math.min(Math.max((clientX - box.left - LEFT_PX) / (box.width - LEFT_PX - RIGHT_PX), 0), 1);
}

export const leftOf = (element, share) => LEFT_PX + share * (element.clientWidth - LEFT_PX - RIGHT_PX);
