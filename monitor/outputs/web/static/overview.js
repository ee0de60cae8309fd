// Every station on the broker, worst first.
import { byId, html, redraw, setOrHide, setText } from "./dom.js";
import { STATES, chip, level, marks, operation } from "./status.js";

const tiles = new Map();
const byName = new Intl.Collator("en", { numeric: true }).compare;

function addTile(name) {
  const tile = html("a", { class: "tile", href: `#ground/${encodeURIComponent(name)}` },
    html("span", { class: "chip" }), html("b", {}, name), html("span", { class: "spoofing" }),
    html("span", { class: "ladder" }), html("span"), html("small"), html("span", { class: "mark" }));
  const next = [...tiles.keys()].filter((other) => byName(other, name) > 0).sort(byName)[0];
  byId("tiles").insertBefore(tile, tiles.get(next) ?? null);
  tiles.set(name, tile);
  return tile;
}

// A tile is changed in place, so that a click that spans an update still lands.
function update(tile, station, { state, reason, live }) {
  const [head, , spoofing, ladder, levels, why, mark] = tile.children;
  if (tile.dataset.state !== state) {
    tile.dataset.state = state;
    tile.style.order = -STATES[state].rank;
    head.replaceChildren(...chip(state).childNodes);
  }
  setOrHide(spoofing, live && station.spoofing !== null ? "SPOOFING SUSPECTED" : "");
  setOrHide(ladder, live ? station.ladder : "");
  setText(levels, `HPL ${level(live?.hpl_m)} · VPL ${level(live?.vpl_m)}`);
  setText(why, state === "available" ? operation(station) : reason);
  tile.title = `${station.name}: ${reason}`;
  const found = marks(station);
  setText(mark, found.map(([, short]) => short).join(" · "));
  mark.className = `mark ${found.map(([kind]) => kind).join(" ")}`;
  mark.hidden = found.length === 0;
}

// `judged` is [station, verdict] pairs.
export function drawOverview(judged, problem) {
  const wanted = byId("filter").value.trim().toLowerCase();
  const names = new Set(judged.map(([station]) => station.name));
  for (const [name, tile] of tiles) {
    if (names.has(name)) continue;
    tile.remove();
    tiles.delete(name);
  }
  for (const [station, verdict] of judged) {
    const tile = tiles.get(station.name) ?? addTile(station.name);
    update(tile, station, verdict);
    tile.hidden = !station.name.toLowerCase().includes(wanted);
  }
  const tally = Object.keys(STATES)
    .map((state) => [state, judged.filter(([, verdict]) => verdict.state === state).length])
    .filter(([, number]) => number > 0);
  redraw(byId("tally"), tally, () => tally.map(([state, number]) => chip(state, `${number} ${STATES[state].word}`)));
  const trouble = problem ?? (judged.length ? "" : "No station has published on this broker yet");
  setOrHide(byId("trouble"), trouble);
}
