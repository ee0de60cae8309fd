// The sky plot: north up, the zenith at the centre.
import { byId, html, svg } from "./dom.js";

const RADIUS = 150;
const KINDS = ["unused", "used", "critical", "excluded"]; // in the order of drawing

export function kindOf(satellite, excluded) {
  if (excluded.includes(satellite.id)) return "excluded";
  if (!satellite.used) return "unused";
  return satellite.critical ? "critical" : "used";
}

const marker = (kind, label, attributes = {}) =>
  svg("g", { class: `satellite ${kind}`, ...attributes },
    kind === "excluded" ? svg("path", { d: "M0-18 18 0 0 18-18 0z" }) : svg("circle", { r: 13 }),
    kind === "critical" && svg("circle", { class: "ring", r: 16 }),
    svg("text", { y: 3.5 }, label));

function place(azimuthDeg, elevationDeg) {
  const [radius, angle] = [(RADIUS * (90 - elevationDeg)) / 90, (azimuthDeg * Math.PI) / 180];
  return [radius * Math.sin(angle), -radius * Math.cos(angle)];
}

const grid = () => [
  ...[0, 30, 60].map((elevation) => svg("circle", { class: "grid", r: (RADIUS * (90 - elevation)) / 90 })),
  svg("path", { class: "grid", d: `M${-RADIUS} 0H${RADIUS}M0 ${-RADIUS}V${RADIUS}` }),
  ...[30, 60].map((elevation) => svg("text", { x: 3, y: place(0, elevation)[1] - 3 }, `${elevation}°`)),
  ...[..."NESW"].map((letter, quarter) => {
    const [x, y] = place(90 * quarter, -8);
    return svg("text", { x, y: y + 4, "text-anchor": "middle" }, letter);
  }),
];

export function drawSky(satellites, excluded) {
  const placed = satellites.filter((satellite) => satellite.az_deg !== null && satellite.el_deg !== null);
  const markers = KINDS.flatMap((kind) =>
    placed.filter((satellite) => kindOf(satellite, excluded) === kind).map(({ id, az_deg, el_deg }) =>
      marker(kind, id, { transform: `translate(${place(az_deg, Math.min(Math.max(el_deg, 0), 90))})` })));
  byId("sky").replaceChildren(...grid(), ...markers);
}

byId("sky-key").append(...["used", "critical", "unused", "excluded"].map((kind) =>
  html("span", {}, svg("svg", { viewBox: "-19 -19 38 38" }, marker(kind, "")), kind)));
