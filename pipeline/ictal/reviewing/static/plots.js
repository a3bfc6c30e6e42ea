// The three plots: traces, the score under them, and the whole recording.

export const PAGE_S = 10;
const LEFT_PX = 62, RIGHT_PX = 22;
const FONT = "11px system-ui, sans-serif", INK = "#1c2330", GRID = { stroke: "#e3e6ea", width: 1 };
const VERDICTS = { open: "#0b5cad", accepted: "#007a58", rejected: "#b8400f", unsure: "#8a6400" };
const STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200, 86400, 604800];

export function clock(seconds) {
  const whole = Math.floor(seconds), two = (value) => String(value).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${two(Math.floor(whole / 60) % 60)}:${two(whole % 60)}`;
}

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

function timeAxis(size) {
  const values = (_, ticks) => (size ? ticks.map(clock) : []);
  return { size, font: FONT, gap: 2, space: 58, incrs: STEPS_S, values, grid: GRID, ticks: { show: false } };
}

function shade(plot, marks, strength) {
  const { ctx, bbox } = plot;
  for (const mark of marks) {
    const [left, right] = [mark.start_s, mark.end_s].map((time) => plot.valToPos(time, "x", true));
    const from = Math.max(left, bbox.left), to = Math.min(right, bbox.left + bbox.width);
    if (to < from) continue;
    const width = Math.max(to - from, 3 * devicePixelRatio);
    ctx.fillStyle = VERDICTS[mark.verdict] + strength;
    ctx.fillRect(from, bbox.top, width, bbox.height);
    ctx.fillStyle = VERDICTS[mark.verdict];
    ctx.fillRect(from, bbox.top, width, 4 * devicePixelRatio);
  }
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
    series: [{}, ...series.map((own) => ({ points: { show: false }, ...own }))],
    hooks: { drawClear: [under], draw: [over] },
  };
  const empty = [x, ...series.map(() => [null, null])];
  const place = (plot, ready) => (element.prepend(plot.root), ready());
  plots.set(element, new uPlot(options, data[0].length ? data : empty, place));
}

export function drawTraces(element, page, start_s, microvolts, marks) {
  const count = PAGE_S * page.rate, rows = rowsOf(page.channels);
  const times = Array.from({ length: count }, (_, i) => start_s + i / page.rate);
  // The axis runs downwards, so a negative voltage is drawn above its row.
  const lines = rows.map((row, at) =>
    Array.from(page.samples.subarray(at * count, (at + 1) * count), (value) =>
      Number.isNaN(value) ? null : row + value / microvolts));
  draw(element, [times, ...lines], [start_s, start_s + PAGE_S], { range: [-1, rows.at(-1) + 1.6], dir: -1 }, {
    axes: [timeAxis(20), { splits: () => rows, filter: (_, all) => all, values: () => page.channels }],
    series: page.channels.map((name) => ({ stroke: colourOf(name), width: 0.8 })),
    under: (plot) => shade(plot, marks, "14"),
    over: (plot) => scaleBar(plot, microvolts),
  });
}

function drawScore(element, scores, limits, threshold, label, axis, under) {
  draw(element, scores, limits, { range: [0, 1.05] }, {
    axes: [axis, { splits: () => [0.5, 1], filter: (_, all) => all, values: () => [label, "1"] }],
    series: [{ stroke: "#535d6b", fill: "#535d6b30", width: 1 }],
    under,
    over: (plot) => threshold !== null && stroke(plot, limits.map((time) => [time, threshold]), [3, 3]),
  });
}

export function drawScores(element, scores, start_s, threshold) {
  drawScore(element, scores, [start_s, start_s + PAGE_S], threshold, "score", timeAxis(0), () => {});
}

export function drawOverview(element, scores, recording, start_s, threshold) {
  const end_s = Math.min(start_s + PAGE_S, recording.duration_s);
  drawScore(element, scores, [0, recording.duration_s], threshold, "overview", timeAxis(20), (plot) => {
    shade(plot, recording.marks, "30");
    stroke(plot, [[start_s, 0], [start_s, 1.05], [end_s, 1.05], [end_s, 0], [start_s, 0]]);
  });
}

// All three have the same margins, so a share of the width means the same in each.
export function shareAt(element, clientX) {
  const box = element.getBoundingClientRect();
  return Math.min(Math.max((clientX - box.left - LEFT_PX) / (box.width - LEFT_PX - RIGHT_PX), 0), 1);
}

export const leftOf = (element, share) => LEFT_PX + share * (element.clientWidth - LEFT_PX - RIGHT_PX);
