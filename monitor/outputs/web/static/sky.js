// The sky plot: north up, the zenith at the centre.
import { byId, html, svg } from "./dom.js";

const RADIUS = 150;
const APART = 27;
const CROWD = 28; // with more satellites than this, the markers shrink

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

// Pushes overlapping markers a little apart, so that every name can be read. The table has the exact angles.
function spread(points, apart) {
  for (let pass = 0; pass < 24; pass++) {
    for (const [index, a] of points.entries()) {
      for (const b of points.slice(index + 1)) {
        const overlap = apart - Math.hypot(b[0] - a[0], b[1] - a[1]);
        if (overlap <= 0) continue;
        const angle = Math.atan2(b[1] - a[1], b[0] - a[0]);
        [Math.cos(angle), Math.sin(angle)].forEach((share, axis) => {
          a[axis] -= (share * overlap) / 2;
          b[axis] += (share * overlap) / 2;
        });
      }
    }
  }
  return points;
}

export function drawSky(satellites, excluded) {
  const placed = satellites.filter((satellite) => satellite.az_deg !== null && satellite.el_deg !== null);
  const scale = Math.max(Math.min(CROWD / placed.length, 1) ** 0.4, 0.8);
  const points = spread(placed.map((one) => place(one.az_deg, Math.min(Math.max(one.el_deg, 0), 90))), APART * scale);
  const markers = placed.map((one, i) => marker(kindOf(one, excluded), one.id, { transform: `translate(${points[i]}) scale(${scale})` }));
  byId("sky").replaceChildren(...grid(), ...markers);
}

byId("sky-key").append(...["used", "critical", "unused", "excluded"].map((kind) =>
  html("span", {}, svg("svg", { viewBox: "-19 -19 38 38" }, marker(kind, "")), kind)));
