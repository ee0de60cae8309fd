// The ground view's panels. With no current data, only the history and the alert log remain.
import { drawCharts } from "./charts.js";
import { byId, html, redraw, setOrHide, setText } from "./dom.js";
import { drawSky, kindOf } from "./sky.js";
import { chip, clock, fixed, level } from "./status.js";

const SEVERITIES = { caution: "caution", warning: "unavailable", alarm: "alarm" };
const ORDER = { excluded: 0, critical: 1, used: 2, unused: 3 };

const words = (code) => code.replaceAll("_", " ");
const count = (number) => number.toLocaleString("en");
const chance = (risk) => risk?.toExponential(1) ?? "–";
const row = (tag, cells, attributes = {}) => html("tr", attributes, cells.map((cell) => html(tag, {}, cell)));
const note = (text) => html("tr", {}, html("td", { class: "note", colspan: 20 }, text));

function services(epoch) {
  if (!epoch) return note("No current epoch");
  const all = Object.values(epoch.services ?? { only: epoch });
  const columns = [
    ["HPL, m", (one) => level(one.hpl_m)],
    ["VPL, m", (one) => level(one.vpl_m)],
    all.some((one) => one.lpl_m !== null) && ["LPL, m", (one) => level(one.lpl_m)],
    all.some((one) => one.error) && ["Error H / V, m", ({ error }) => `${fixed(error?.horizontal_m)} / ${fixed(error?.vertical_m)}`],
    ["Risk", (one) => chance(one.risk?.total)],
    ["Used", (one) => `${one.satellites.filter((satellite) => satellite.used).length}`],
  ].filter(Boolean);
  const rows = all.map((one) => {
    const name = one.service.toUpperCase() + (all.length > 1 && one.service === epoch.service ? " (leads)" : "");
    const why = all.length > 1 && one.notices[0]?.message;
    return [row("td", [name, chip(one.status), ...columns.map(([, cell]) => cell(one))]), why && note(why)];
  });
  return [row("th", ["Service", "Status", ...columns.map(([title]) => title)]), ...rows];
}

function facts(epoch) {
  if (!epoch) return [];
  const { position, receiver, assumptions, details, notices } = epoch;
  const listed = (entries) => entries.map(([key, value]) => `${key}\u00a0${value}`).join(" · ");
  const plain = Object.entries(details).filter(([, value]) => value !== null && typeof value !== "object");
  return [
    ["Position", position && `${fixed(position.lat_deg, 7)}°, ${fixed(position.lon_deg, 7)}°, ${fixed(position.height_m)} m above the ellipsoid`],
    ["Receiver", `jamming ${receiver.jamming}, spoofing ${receiver.spoofing}, antenna ${receiver.antenna}`],
    ["Models", `${assumptions.antenna} antenna, ${assumptions.isd} support data, ${assumptions.troposphere} troposphere`],
    ["Changed", listed(Object.entries(assumptions.overrides).map(([key, value]) => [key, JSON.stringify(value)]))],
    ["Details", listed(plain.map(([key, value]) => [key, typeof value === "number" ? +value.toPrecision(4) : value]))],
    ["Notices", notices.map((notice) => notice.message).join(". ")],
  ].filter(([, text]) => text).map(([name, text]) => [html("dt", {}, name), html("dd", {}, text)]);
}

function satellites(epoch) {
  if (!epoch) return note("No current epoch");
  const rows = epoch.satellites.map((one) => [kindOf(one, epoch.excluded), one]).sort(([a], [b]) => ORDER[a] - ORDER[b]);
  const titles = ["", "State", "El", "Az", "C/N₀", "Residual", "Sigma", "Satellite", "Iono", "Tropo", "Receiver", "Signals"];
  return [row("th", titles), ...rows.map(([kind, one]) => {
    const { signal_m, ionosphere_m, troposphere_m, receiver_m } = one.terms ?? {};
    const lengths = [one.residual_m, one.sigma_m, signal_m, ionosphere_m, troposphere_m, receiver_m];
    return row("td", [
      one.id, one.reason ? words(one.reason) : kind,
      ...[one.el_deg, one.az_deg, one.cn0_dbhz].map((value) => fixed(value, 0)),
      ...lengths.map((metres) => fixed(metres, 2)), one.signals ?? "–",
    ], { class: kind });
  })];
}

function links(all) {
  if (!all.length) return html("li", { class: "empty" }, "Unknown");
  return all.map((link) => html("li", {},
    chip(link.up ? "available" : "unavailable", link.up ? "UP" : "DOWN"), link.name,
    html("small", {}, `${link.role} · ${count(link.messages)} messages · ${count(link.bad_frames)} bad frames`),
    !link.up && html("small", {}, link.message)));
}

function alerts(all) {
  if (!all.length) return html("li", { class: "empty" }, "None so far");
  return all.map((alert) => {
    const state = alert.state === "raised" && SEVERITIES[alert.severity];
    const label = alert.state === "raised" ? alert.severity.toUpperCase() : "cleared";
    return html("li", { class: alert.state === "raised" ? "raised" : "cleared" },
      html("small", {}, `${clock(alert.time)} `, state ? chip(state, label) : label), alert.message);
  });
}

export function drawGround(station, live, fresh) {
  const epoch = live ? station.epoch : null;
  const seen = epoch?.satellites ?? [];
  setText(byId("count"), epoch ? `${seen.filter((one) => one.used).length} of ${seen.length} used` : "");
  setText(byId("risk-now"), live?.risk ? `${chance(live.risk.total)} in ${live.risk.period_s} s` : "");
  const shares = (station?.shares ?? []).map(([name, percent]) => `${name} ${fixed(percent)} %`.replaceAll(" ", "\u00a0"));
  setOrHide(byId("shares"), shares.length ? `Share of the epochs so far that met each operation: ${shares.join(" · ")}` : "");
  const advice = live?.advice ?? [];
  byId("advice").parentElement.hidden = advice.length === 0;
  redraw(byId("advice"), advice, () => advice.map((one) => html("li", {}, one.message)));
  redraw(byId("services"), epoch, services);
  redraw(byId("facts"), epoch, facts);
  redraw(byId("satellites"), epoch, satellites);
  redraw(byId("links"), fresh ? station.latest.links : [], links);
  redraw(byId("alerts"), station?.alerts ?? [], alerts);
  drawSky(seen, epoch?.excluded ?? []);
  drawCharts(station?.name, station?.history ?? [], station?.latest);
}
