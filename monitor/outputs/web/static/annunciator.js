// The lamp, the two gauges and the marks above them.
import { byId, html, redraw, setOrHide, setText } from "./dom.js";
import { STATES, level, marks, operation, symbol } from "./status.js";

const LIMIT_AT = 80; // per cent of a gauge's length, as in the style sheet

function gauge(name, limitName, metres, limit, usable) {
  const known = metres != null && limit != null;
  const over = known && metres > limit;
  const beyond = known && LIMIT_AT * metres > 100 * limit;
  const bar = html("div", { class: "bar" });
  bar.style.width = known ? `${Math.min((LIMIT_AT * metres) / limit, 100)}%` : 0;
  const classes = ["gauge", limit != null && "limited", over ? "over" : usable && "good", beyond && "beyond"].filter(Boolean);
  return html("div", { class: classes.join(" "), id: name.toLowerCase() },
    html("span", { class: "label" }, name),
    html("span", { class: "value" }, metres == null ? "–" : `${level(metres)} m`),
    html("div", { class: "track" }, bar),
    html("span", { class: "limit" }, limit == null ? (metres == null ? "\u00a0" : "not for guidance") : `${over ? "OVER " : ""}${limitName} ${limit} m`));
}

export function drawAnnunciator({ state, reason, more, live }, station) {
  const latest = station?.latest;
  const sign = live && station.spoofing;
  setOrHide(byId("spoofing"), sign == null ? "" : `SPOOFING SUSPECTED${sign === reason ? "" : ` · ${sign}`}`);
  setOrHide(byId("ladder"), live ? station.ladder : "");
  byId("annunciator").dataset.state = state;
  setText(byId("word"), STATES[state].word);
  redraw(byId("symbol"), state, symbol);
  setText(byId("operation"), operation(latest));
  setText(byId("reason"), reason);
  setText(byId("more"), more.length > 1 ? `${more[0]} (and ${more.length - 1} more)` : (more[0] ?? ""));
  const usable = state === "available" || state === "caution";
  const rows = [["HPL", "HAL", live?.hpl_m, latest?.hal_m, usable], ["VPL", "VAL", live?.vpl_m, latest?.val_m, usable]];
  redraw(byId("gauges"), rows, () => rows.map((row) => gauge(...row)));
}

export function drawMarks(status) {
  const found = marks(status);
  byId("marks").hidden = found.length === 0;
  redraw(byId("marks"), found, () => found.map(([kind, , words]) => html("p", { class: `mark ${kind}` }, words)));
}
