// What the reader has chosen, the controls that choose it, and the start of the page.

const PLAY_SECONDS = 20; // for the period in view
const MOST_LISTED = 30;

/** The instant, the period in view, and the agent, anchor or link in focus. */
class Choice {
  constructor(run) {
    this.run = run;
    this.frame = run.count - 1;
    this.whole = this.period = [-run.step / 2, run.times.at(-1) + run.step / 2];
    this.who = this.link = null; // indices into the run's names and links
    this.agents = sequence(run.agents); // whose tracks are drawn
    this.views = []; // each has drawPeriod and drawInstant
    this.ranges = [];
    this.redrawSoon = once(() => this.redraw(true));
  }

  /** A time axis that follows the period in view, and sets it. */
  linkedRange() {
    const [start, end] = this.whole;
    const range = new Bokeh.Range1d({
      start,
      end,
      bounds: this.whole,
      min_interval: this.run.step / 10,
    });
    onRange(range, () => this.view(range.start, range.end));
    this.ranges.push(range);
    return range;
  }

  view(start, end) {
    if (start === this.period[0] && end === this.period[1]) return;
    this.period = [start, end];
    const { times } = this.run;
    const [first, last] = [search(times, start), search(times, end, true) - 1];
    if (first <= last) this.frame = Math.max(first, Math.min(this.frame, last));
    for (const range of this.ranges) range.setv({ start, end });
    this.redrawSoon();
  }

  involves(link, who) {
    return who === null || [this.run.links.agent[link], this.run.links.target[link]].includes(who);
  }

  shows(link) {
    return this.link === null ? this.involves(link, this.who) : link === this.link;
  }

  showAll() {
    this.view(...this.whole);
  }

  set(changes) {
    Object.assign(this, changes);
    const refocused = "who" in changes || "link" in changes;
    if (refocused)
      this.agents =
        this.who !== null && this.who < this.run.agents ? [this.who] : sequence(this.run.agents);
    const [time, [from, to], [first, last]] = [this.run.times[this.frame], this.period, this.whole];
    if ("frame" in changes && (time < from || time > to)) {
      const start = Math.max(first, Math.min(time - (to - from) / 2, last - (to - from)));
      this.view(start, start + to - from);
    }
    this.redraw(refocused);
  }

  redraw(wholly) {
    for (const view of this.views) {
      if (wholly) view.drawPeriod();
      view.drawInstant();
    }
  }
}

class Controls {
  constructor(run, choice, map) {
    Object.assign(this, { run, choice, map });
    const slider = Object.assign(byId("slider"), { max: run.count - 1 });
    const slide = once(() => choice.set({ frame: slider.valueAsNumber }));
    slider.addEventListener("input", slide);
    byId("play").addEventListener("click", () => this.play());
    byId("next").addEventListener("click", () => this.toNextRejected());
    byId("whole").addEventListener("click", () => choice.showAll());

    const groups = [
      ["Agents", 0, run.agents],
      ["Anchors", run.agents, run.anchors.length],
    ];
    for (const [label, first, count] of groups.filter(([, , count]) => count)) {
      const options = sequence(count).map(
        (index) => new Option(run.names[first + index], first + index),
      );
      byId("who").append(element("optgroup", { label }, ...options));
    }
    const chosen = ({ target }) => (target.value ? Number(target.value) : null);
    byId("who").addEventListener("change", (event) =>
      choice.set({ who: chosen(event), link: null }),
    );
    byId("link").addEventListener("change", (event) => choice.set({ link: chosen(event) }));
    for (const button of document.querySelectorAll("[data-show]")) {
      button.addEventListener("click", () => this.jump(JSON.parse(button.dataset.show)));
    }
  }

  /** To what the text or a table speaks of: one name or the two of a link, and perhaps a time. */
  jump({ names, time }) {
    const { run } = this;
    const [who, target] = names.map((name) => run.names.indexOf(name));
    const link = run.links.agent.findIndex(
      (agent, link) => agent === who && run.links.target[link] === target && run.isSighting(link),
    );
    this.choice.set({
      who,
      link: link < 0 ? null : link,
      ...(time == null ? {} : { frame: run.frameOf(time - run.start) }),
    });
    this.map.plot.reset.emit();
    byId("explorer").scrollIntoView();
  }

  rejected() {
    const { rows } = this.run;
    const shown = this.run.links.kind.map((_, link) => this.choice.shows(link));
    return (row) => rows.rejected[row] && shown[rows.link[row]];
  }

  toNextRejected() {
    const { run, choice } = this;
    const [isRejected, { time }] = [this.rejected(), run.rows];
    const later = time.findIndex(
      (stamp, row) => isRejected(row) && run.frameOf(stamp) > choice.frame,
    );
    choice.set({
      frame: run.frameOf(time[later < 0 ? time.findIndex((_, row) => isRejected(row)) : later]),
    });
  }

  play() {
    const { run, choice } = this;
    if (this.nextPaint) return this.pause();
    byId("play").textContent = "Pause";
    const began = performance.now();
    const [first, last] = [
      run.frameOf(choice.period[0]),
      search(run.times, choice.period[1], true) - 1,
    ];
    const from = choice.frame < last ? Math.max(choice.frame, first) : first;
    const perSecond = Math.max((last - first) / PLAY_SECONDS, 4);
    let shown = choice.frame;
    const advance = () => {
      if (choice.frame !== shown) return this.pause(); // the reader has moved on
      shown = Math.max(
        Math.min(from + Math.floor(((performance.now() - began) / 1000) * perSecond), last),
        0,
      );
      if (shown !== choice.frame) choice.set({ frame: shown });
      if (shown < last) this.nextPaint = requestAnimationFrame(advance);
      else this.pause();
    };
    advance();
  }

  pause() {
    cancelAnimationFrame(this.nextPaint);
    this.nextPaint = null;
    byId("play").textContent = "Play";
  }

  drawPeriod() {
    const { run, choice } = this;
    const links = sequence(run.links.kind.length).filter((link) =>
      choice.involves(link, choice.who),
    );
    const options = links.map((link) => new Option(run.linkName(link), link));
    options.sort((one, other) => one.text.localeCompare(other.text, "en", { numeric: true }));
    byId("link").replaceChildren(new Option("all links", ""), ...options);
    byId("link").value = choice.link ?? "";
    byId("who").value = choice.who ?? "";
    const isRejected = this.rejected();
    byId("next").disabled = !run.rows.link.some((_, row) => isRejected(row));
    byId("whole").disabled = choice.period.every((end, index) => end === choice.whole[index]);
  }

  drawInstant() {
    const { run, choice } = this;
    const when = run.when(run.times[choice.frame]);
    byId("slider").value = choice.frame;
    byId("slider").ariaValueText = byId("now").textContent = when;

    const size = (row) => Math.abs(run.worst(row)) || 0;
    const rows = run.rowsOf(choice.frame).filter((row) => choice.shows(run.rows.link[row]));
    rows.sort(
      (one, other) => run.rows.rejected[other] - run.rows.rejected[one] || size(other) - size(one),
    );
    const residual = (row, unit, sign) => {
      const value = run.rows[`residual_${unit}`][row];
      return Number.isFinite(value) ? digits(value) + sign : "";
    };
    byId("listed").replaceChildren(
      ...rows.slice(0, MOST_LISTED).map((row) => {
        const rejected = run.rows.rejected[row] ? "rejected" : "";
        const cells = [
          run.source(row),
          run.linkName(run.rows.link[row]),
          residual(row, "m", " m"),
          residual(row, "deg", "°"),
          rejected,
        ];
        return element(
          "tr",
          { className: rejected },
          ...cells.map((cell) => element("td", {}, element("bdi", {}, cell))),
        );
      }),
    );
    const count =
      rows.length > MOST_LISTED
        ? `The worst ${MOST_LISTED} of ${rows.length} rows`
        : rows.length
          ? "Rows"
          : "No rows";
    byId("listing").textContent = `${count} at ${elapsed(run.times[choice.frame])}`;
  }
}

async function start() {
  const run = await Run.load(byId("data").textContent);
  const choice = new Choice(run);
  const map = new FleetMap(run, choice);
  const controls = new Controls(run, choice, map);
  const panels = timeline({ run, choice });
  byId("timeline").append(...panels.map(({ section }) => section));
  controls.drawPeriod();
  await Promise.all([map.open(byId("map")), ...panels.map((panel) => panel.open())]);
  choice.views.push(controls, map, ...panels);
  choice.redraw(false);
  byId("explorer").ariaBusy = "false";
}

start();
