// The two switches: day or night, and the tone.
import { byId } from "./dom.js";
import { STATES } from "./status.js";

const BEEPS = { caution: [660], unavailable: [880, 660], nodata: [880, 660], alarm: [1040, 780, 1040, 780, 1040] };
const BEEP_S = 0.18;

let audio = null; // null while the tone is off
let ranks = new Map();

function beep(frequencies) {
  audio.resume();
  frequencies.forEach((hertz, index) => {
    const start = audio.currentTime + index * BEEP_S;
    const oscillator = new OscillatorNode(audio, { frequency: hertz, type: "triangle" });
    const volume = new GainNode(audio, { gain: 0 });
    volume.gain.setTargetAtTime(0.4, start, 0.005);
    volume.gain.setTargetAtTime(0, start + BEEP_S * 0.75, 0.01);
    oscillator.connect(volume).connect(audio.destination);
    oscillator.start(start);
    oscillator.stop(start + BEEP_S);
  });
}

// Takes [station, state] pairs, and sounds for the worst of those that have become worse.
export function soundIfWorse(states) {
  const worse = states.filter(([name, state]) => STATES[state].rank > ranks.get(name)).map(([, state]) => state);
  ranks = new Map(states.map(([name, state]) => [name, STATES[state].rank]));
  if (audio && worse.length) beep(BEEPS[Object.keys(STATES).find((state) => worse.includes(state))]);
}

// Browsers allow sound only after a touch, so the tone is off at every load: it never claims to be on in vain.
byId("tone").addEventListener("click", ({ target }) => {
  audio?.close();
  audio = audio ? null : new AudioContext();
  target.textContent = audio ? "Tone on" : "Tone off";
  target.setAttribute("aria-pressed", audio !== null);
  if (audio) beep(BEEPS.caution);
});

function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  byId("theme").textContent = theme === "night" ? "Day" : "Night";
}

function withStorage(use) {
  try {
    return use(localStorage);
  } catch {
    return null; // a browser may forbid storage
  }
}

const dark = matchMedia("(prefers-color-scheme: dark)");
const followSystem = () => setTheme(withStorage((s) => s.getItem("theme")) ?? (dark.matches ? "night" : "day"));
followSystem();
dark.addEventListener("change", followSystem);
byId("theme").addEventListener("click", () => {
  const theme = document.documentElement.dataset.theme === "night" ? "day" : "night";
  setTheme(theme);
  withStorage((storage) => storage.setItem("theme", theme));
});
