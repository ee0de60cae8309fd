// Asks the server for news, and knows how old the last answer is.

const PATIENCE_MS = 4000;
const RETRY_MS = 700;

const rest = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export class Link {
  answer = null;
  lost = false;
  doubted = false;
  #asked = null;
  #request = null;
  #round = 0;

  // Whether something that the answer called valid for so long still is. Age counts from the question, so
  // every delay is included. The steady clock can stop while a tablet sleeps and the calendar can be set
  // back, so the one that says more has passed is believed.
  fresh(validForS) {
    if (!this.answer || !(validForS > 0)) return false;
    const ageMs = Math.max(performance.now() - this.#asked.steady, Date.now() - this.#asked.calendar);
    return ageMs / 1000 - this.answer.held_s < validForS;
  }

  // Nothing counts as fresh until the next answer.
  doubt() {
    this.doubted = true;
    this.#asked = { steady: -Infinity, calendar: -Infinity };
  }

  // Keeps asking, until the next call.
  async follow(path, query, restMs, onNews) {
    const round = ++this.#round;
    this.#request?.abort();
    this.answer = null;
    while (round === this.#round) {
      const asked = { steady: performance.now(), calendar: Date.now() };
      const answer = await this.#ask(`${path}?${new URLSearchParams({ ...query, after: this.answer?.version ?? "" })}`);
      if (round !== this.#round) return;
      [this.lost, this.doubted] = [answer === null, false];
      if (answer) [this.answer, this.#asked] = [answer, asked];
      setTimeout(onNews); // on its own, so that a failure to draw cannot end the asking
      await rest(answer ? restMs : RETRY_MS);
    }
  }

  async #ask(url) {
    const request = (this.#request = new AbortController());
    const timer = setTimeout(() => request.abort(), PATIENCE_MS);
    try {
      const response = await fetch(url, { signal: request.signal });
      return response.ok ? await response.json() : null;
    } catch {
      return null;
    } finally {
      clearTimeout(timer);
    }
  }
}
