// Levels, status and risk over time. A point is [GPS seconds, rank, HPL, VPL, H error, V error, risk,
// HAL, VAL].
import { byId, svg } from "./dom.js";
import { level } from "./status.js";

const [TIME, RANK, HPL, VPL, H_ERROR, V_ERROR, RISK, HAL, VAL] = [0, 1, 2, 3, 4, 5, 6, 7, 8];
const RANKS = ["available", "caution", "unavailable", "alarm"];
const LEFT = 52;
const RIGHT = 6;
const TOP = 22;
const STEPS_S = [10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200, 86400];

// The time axis. `gap` is the longest step between points that is not a break in the data.
function timeline(points, utcOffsetS) {
  const end = points.at(-1)?.[TIME] ?? 0;
  const steps = points.slice(1).map((point, i) => point[TIME] - points[i][TIME]).sort((a, b) => a - b);
  const step = steps[steps.length >> 1] ?? 1;
  const span = Math.min(Math.max(end - (points[0]?.[TIME] ?? 0), 60), 1000 * step);
  const shown = points.filter((point) => point[TIME] >= end - span);
  return { points: shown, end, span, step, gap: step + 1.5, utcOffsetS };
}

function frame(element, axis) {
  const { width, height } = element.getBoundingClientRect();
  const x = (time) => width - RIGHT - ((axis.end - time) / axis.span) * (width - LEFT - RIGHT);
  return { width, height, x };
}

function ticks(axis, width) {
  const every = STEPS_S.find((step) => axis.span / step < width / 110) ?? axis.span;
  const found = [];
  if (axis.utcOffsetS === null || !axis.points.length) return found;
  const first = Math.ceil((axis.end - axis.span + axis.utcOffsetS) / every) * every;
  for (let utc = first; utc <= axis.end + axis.utcOffsetS && found.length < 30; utc += every) {
    found.push([utc - axis.utcOffsetS, new Date(utc * 1000).toISOString().slice(11, every < 60 ? 19 : 16)]);
  }
  return found;
}

// Unbroken runs of [x, y]: a line never bridges a gap, or an epoch whose value is missing or not `wanted`.
function runs(axis, column, x, y, wanted = () => true) {
  const found = [];
  let before = -Infinity;
  for (const point of axis.points) {
    if (point[column] === null || !wanted(point[column])) {
      before = -Infinity;
      continue;
    }
    if (point[TIME] - before > axis.gap) found.push([]);
    found.at(-1).push([x(point[TIME]).toFixed(1), y(point[column]).toFixed(1)]);
    before = point[TIME];
  }
  return found;
}

const line = (found, kind) => svg("path", { class: kind, d: found.map((run) => `M${run.join("L")}h0`).join("") });
const area = (found, floor) =>
  svg("path", { class: "area", d: found.map((run) => `M${run[0][0]},${floor}L${run.join("L")}V${floor}z`).join("") });

const rule = (y, width, kind) => svg("path", { class: kind, d: `M${LEFT},${y}H${width - RIGHT}` });
const gridLine = (y, width, label) =>
  [rule(y, width, "grid"), svg("text", { x: LEFT - 7, y: y + 4, "text-anchor": "end" }, label)];
const limitLine = (y, width, label) =>
  [rule(y, width, "limit"), svg("text", { class: "title", x: width - RIGHT, y: y - 6, "text-anchor": "end" }, label)];
const timeLabels = (axis, { x, width }, y) =>
  ticks(axis, width).filter(([time]) => x(time) > LEFT + 16 && x(time) < width - 24)
    .map(([time, label]) => svg("text", { x: x(time), y, "text-anchor": "middle" }, label));

function drawLevel(element, axis, title, levelColumn, errorColumn, limitColumn, limitName, limit) {
  const { width, height, x } = frame(element, axis);
  const largest = Math.max(1, ...axis.points.flatMap((point) => [point[levelColumn], point[errorColumn]]));
  // The limit stays in view unless it would flatten the curves, and a wild level does not flatten the limit.
  const limitShown = limit > 0 && limit < 6 * largest;
  const values = axis.points.map((point) => point[levelColumn]).filter((value) => value !== null);
  const usual = Math.max(values.at(-1) ?? 0, 1.25 * (values.sort((a, b) => a - b)[values.length >> 1] ?? 0));
  const wanted = limitShown ? Math.min(Math.max(largest, 1.2 * limit), Math.max(2 * limit, usual)) : largest;
  const decade = 10 ** Math.floor(Math.log10(wanted / 4));
  const step = decade * [1, 2, 2.5, 5, 10].find((factor) => wanted <= 4.0001 * factor * decade);
  const count = Math.ceil(wanted / step);
  const y = (metres) => height - 6 - (metres / (count * step)) * (height - 6 - TOP);
  const fits = (metres) => metres <= count * step * 1.0001;
  const [levels, errors, limits] = [levelColumn, errorColumn, limitColumn].map((column) => runs(axis, column, x, y, fits));
  const beyond = [levelColumn, errorColumn].flatMap((column) => runs(axis, column, x, () => TOP, (metres) => !fits(metres)));
  const steady = axis.points.every((point) => point[limitColumn] === limit);
  const [limitRule, limitLabel] = limitShown ? limitLine(y(limit), width, `${limitName} ${limit} m`) : [];
  element.replaceChildren(
    ...Array.from({ length: count + 1 }, (_, i) => gridLine(y(i * step), width, `${+(i * step).toFixed(2)}`)).flat(),
    ...ticks(axis, width).map(([time]) => svg("path", { class: "grid", d: `M${x(time)},${TOP}V${y(0)}` })),
    area(levels, y(0)), line(levels, "level"), line(errors, "error"), line(beyond, "beyond"),
    ...[steady ? limitRule : line(limits, "limit"), limitLabel].filter(Boolean),
    svg("text", { class: "title off", x: width - RIGHT, y: 13, "text-anchor": "end" },
      beyond.length > 0 && `▲ ${width < 420 ? "" : "off the scale, "}up to ${level(largest)} m`),
    svg("text", { class: "title", x: LEFT, y: 13 }, title));
}

// Worse is taller as well as redder.
function drawRibbon(element, axis) {
  const box = frame(element, axis);
  const spans = [];
  for (const [time, rank] of axis.points.map((point) => [point[TIME], point[RANK]])) {
    const last = spans.at(-1);
    if (last?.rank === rank && time - last.to <= axis.gap) last.to = time;
    else spans.push({ rank, from: time - axis.step, to: time });
  }
  const bars = spans.map(({ rank, from, to }) => {
    const [left, height] = [Math.max(box.x(from), LEFT), 5 + 4 * rank];
    const width = Math.max(box.x(to) - left, 1.5);
    return svg("rect", { "data-state": RANKS[rank], x: left, y: 18 - height, width, height });
  });
  element.replaceChildren(...bars, ...timeLabels(axis, box, 33), svg("text", { x: 0, y: 33 }, "UTC"));
}

function drawRisk(element, axis, budget) {
  const box = frame(element, axis);
  const centre = Math.round(Math.log10(budget > 0 ? budget : 1e-7));
  const worst = Math.log10(Math.min(Math.max(0, ...axis.points.map((point) => point[RISK])), 1));
  const decades = Math.max(Math.ceil((worst - centre + 4) / 3), 2); // between grid lines, so that the worst fits
  const low = Math.min(centre - 4, -3 * decades);
  const high = low + 3 * decades;
  const y = (risk) => {
    const share = (Math.min(Math.max(Math.log10(Math.max(risk, 0)), low), high) - low) / (high - low);
    return box.height - 22 - share * (box.height - 32);
  };
  element.replaceChildren(
    ...[0, decades, 2 * decades, 3 * decades].flatMap((i) => gridLine(y(10 ** (low + i)), box.width, `${i ? "" : "≤"}1e${low + i}`)),
    line(runs(axis, RISK, box.x, y), "level"),
    ...(budget > 0 ? limitLine(y(budget), box.width, `budget ${budget.toExponential()}`) : []),
    ...timeLabels(axis, box, box.height - 4));
}

// What the last status that knew said, so that the scales hold still through an outage.
let known = {};

export function drawCharts(name, points, status) {
  if (known.name !== name) known = { name, utcOffsetS: null };
  const offsetS = Math.round(Date.parse(status?.time) / 1000 - (status?.gps_week * 604800 + status?.gps_tow_s));
  if (Math.abs(offsetS) < 1e10) known.utcOffsetS = offsetS;
  if (status?.operation) Object.assign(known, { hal: status.hal_m, val: status.val_m });
  known.budget = status?.risk?.budget ?? known.budget;

  const axis = timeline(points, known.utcOffsetS);
  drawLevel(byId("horizontal"), axis, "Horizontal, m", HPL, H_ERROR, HAL, "HAL", known.hal);
  drawLevel(byId("vertical"), axis, "Vertical, m", VPL, V_ERROR, VAL, "VAL", known.val);
  drawRibbon(byId("ribbon"), axis);
  drawRisk(byId("risk"), axis, known.budget);
}
