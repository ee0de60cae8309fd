// What a status means to a person: its word, its symbol and its reason.
import { html, svg } from "./dom.js";

const RING = "M12 2a10 10 0 1 0 .01 0z";

// Worst first. Each has a shape of its own, so that colour is never the only sign.
export const STATES = {
  alarm: { word: "ALARM", rank: 4, path: "M8 2h8l6 6v8l-6 6H8l-6-6V8zM8.5 8.5l7 7m0-7-7 7" },
  nodata: { word: "NO DATA", rank: 3, path: "M3 3h18v18H3zM3 3l18 18M21 3 3 21" },
  unavailable: { word: "UNAVAILABLE", rank: 2, path: `${RING}M5 19 19 5` },
  caution: { word: "CAUTION", rank: 1, path: "M12 2.5 22.5 21h-21zM12 10v4m0 3.5v.01" },
  available: { word: "AVAILABLE", rank: 0, path: `${RING}M7.5 12.5l3 3 6-7` },
};

const OPERATIONS = new Map([
  ["enroute", "EN ROUTE"], ["lpv200", "LPV-200"], ["apv2", "APV-II"], ["cat1", "CAT I"], ["cat3", "CAT III"],
]);

export const symbol = (state) =>
  svg("svg", { class: "symbol", viewBox: "0 0 24 24", "aria-hidden": true }, svg("path", { d: STATES[state].path }));

export const chip = (state, text = STATES[state].word) =>
  html("span", { class: "chip", "data-state": state }, symbol(state), text);

export const fixed = (value, decimals = 1) => (value == null ? "–" : value.toFixed(decimals));

// A protection level is rounded up, so that one over its limit never reads as equal to it.
export function level(metres) {
  if (metres == null) return "–";
  return metres < 1000 ? (Math.ceil(metres * 10 - 1e-6) / 10).toFixed(1) : String(Math.ceil(metres));
}

export const clock = (time) => time?.slice(11, 19) ?? "--:--:--";

export function operation(status) {
  if (!status?.operation) return "";
  const name = OPERATIONS.get(status.operation) ?? status.operation.toUpperCase();
  const auto = status.notices?.some((notice) => notice.code === "operation_in_force");
  return [name, status.service?.toUpperCase(), auto && "AUTO"].filter(Boolean).join(" · ");
}

// The one place that decides what is shown. `live` is the status if its figures may be shown, or else null.
export function judge(status, fresh, problem) {
  const noData = (reason, ...more) => ({ state: "nodata", reason, more, live: null });
  if (status?.status === "offline") return noData("The monitor is offline", problem ?? "");
  if (!status || !fresh || !Object.hasOwn(STATES, status.status)) {
    return noData(problem ?? (status?.time ? `Nothing since ${clock(status.time)} UTC` : "Waiting for the monitor"));
  }
  const reasons = status.notices.filter((notice) => notice.severity !== "info").map((notice) => notice.message);
  if (status.time === null) return noData(reasons[0] ?? "No epochs are arriving");
  const reason = reasons[0] ?? (status.status === "available" ? "Every requirement is met" : "");
  return { state: status.status, reason, more: reasons.slice(1), live: status };
}

// [class, short words, full words] for whatever makes this other than a live, honest result.
export function marks(status) {
  const { injected = [], isd, overrides = {} } = status?.assumptions ?? {};
  const changed = Object.keys(overrides).length;
  return [
    status?.replay && ["replay", "REPLAY", "REPLAY · not live data"],
    injected.length > 0 && ["injected", "INJECTED FAULT", `INJECTED FAULT · ${injected.join(" · ")}`],
    isd === "study" && ["optimistic", "STUDY DATA", "OPTIMISTIC SUPPORT DATA"],
    changed > 0 && ["optimistic", "CHANGED MODEL", `${changed} MODEL PARAMETER${changed > 1 ? "S" : ""} CHANGED`],
  ].filter(Boolean);
}
