// Chooses the view from the address, and redraws on news and whenever something runs out.
import { drawAnnunciator, drawMarks } from "./annunciator.js";
import { byId, setText } from "./dom.js";
import { drawGround } from "./ground.js";
import { Link } from "./link.js";
import { drawOverview } from "./overview.js";
import { judge } from "./status.js";
import { soundIfWorse } from "./switches.js";

const TICK_MS = 100;
const REST_MS = { cockpit: 80, ground: 200, stations: 400 };

const link = new Link();
let view = "cockpit";
let name = "";
let drawn = null;

function route() {
  const [wanted, station = ""] = location.hash.slice(1).split("/");
  view = Object.hasOwn(REST_MS, wanted) ? wanted : "cockpit";
  name = new URLSearchParams(`name=${station}`).get("name"); // which, unlike decodeURIComponent, never throws
  document.body.dataset.view = view;
  byId("annunciator").hidden = view === "stations";
  for (const one of ["ground", "stations"]) byId(`${one}-view`).hidden = view !== one;
  for (const one of Object.keys(REST_MS)) byId(`to-${one}`).setAttribute("aria-current", one === view && "page");
  for (const one of ["cockpit", "ground"]) {
    byId(`to-${one}`).href = station ? `#${one}/${station}` : `#${one}`;
    byId(`to-${one}`).hidden = view === "stations";
  }
  const query = view === "ground" ? { name, full: 1 } : { name };
  link.follow(view === "stations" ? "api/stations" : "api/station", query, REST_MS[view], onNews);
  draw();
}

function onNews() {
  const fleet = link.answer?.fleet;
  if (fleet !== undefined) byId("to-stations").hidden = !fleet;
  if (fleet && !name && view !== "stations") location.replace("#stations");
  else if (fleet === false && view === "stations") location.replace("#cockpit");
  else draw();
}

const shown = () => link.answer?.stations ?? [link.answer?.station];
const sound = (states) => link.doubted || soundIfWorse(states);
const freshness = () => shown().map((station) => link.fresh(station?.valid_for_s)).join();

function draw() {
  drawn = freshness();
  const problem = link.lost ? "The page cannot reach its server" : link.answer?.problem;
  const station = link.answer?.station;
  const title = view === "stations" ? "" : (station?.name ?? name);
  setText(byId("name"), title || "GNSS integrity");
  document.title = title ? `${title} · GNSS integrity` : "GNSS integrity";
  drawMarks(station?.latest);
  let live = null;
  if (view === "stations") {
    byId("spoofing").hidden = true;
    const judged = (link.answer?.stations ?? []).map((one) => [one, judge(one.status && one, link.fresh(one.valid_for_s), problem)]);
    drawOverview(judged, problem ?? (link.answer ? link.answer.warning : "Connecting"));
    sound(judged.map(([one, verdict]) => [one.name, verdict.state]));
  } else {
    const fresh = link.fresh(station?.valid_for_s);
    const verdict = judge(station?.latest, fresh, problem);
    live = verdict.live;
    drawAnnunciator(verdict, station);
    sound(station ? [[station.name, verdict.state]] : []);
    if (view === "ground") drawGround(station, live, fresh);
  }
  setText(byId("time"), live ? `${live.time.slice(0, 19).replace("T", " ")} UTC` : "");
}

// A display that dims in the middle of an approach is no use. Browsers grant this on HTTPS and on loopback.
const stayAwake = () => navigator.wakeLock?.request("screen").catch(() => {});

setInterval(() => freshness() === drawn || draw(), TICK_MS);
addEventListener("hashchange", route);
addEventListener("resize", draw);
byId("filter").addEventListener("input", draw);
// Timers sleep with a hidden page, so it is blanked on leaving: what first appears on return is NO DATA.
document.addEventListener("visibilitychange", () => {
  link.doubt();
  draw();
  stayAwake();
});
route();
stayAwake();
