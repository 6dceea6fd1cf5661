// The plots over time. Their time axes are linked, and each draws only what its range can resolve.

const MOST_DOTS = 4000; // of ordinary rows in one plot; zooming in brings the others back
const MOST_LINE_POINTS = 20000; // over all the lines of one plot
const MOST_CROSSES = 3000;

/** The least and the greatest value of each of so many stretches, so that no spike is lost. */
function envelope(times, values, [from, to], stretches) {
  const [first, last] = [Math.max(search(times, from) - 1, 0), Math.min(search(times, to) + 1, times.length)];
  const length = Math.ceil((last - first) / stretches);
  if (length <= 2) return { xs: times.subarray(first, last), ys: values.subarray(first, last) };
  const kept = [];
  for (let start = first; start < last; start += length) {
    let [low, high] = [start, start];
    for (let index = start; index < Math.min(start + length, last); index++) {
      if (values[index] < values[low] || Number.isNaN(values[low])) low = index;
      if (values[index] > values[high] || Number.isNaN(values[high])) high = index;
    }
    kept.push(Math.min(low, high), Math.max(low, high));
  }
  return { xs: Float64Array.from(kept, (index) => times[index]), ys: Float64Array.from(kept, (index) => values[index]) };
}

class Panel {
  constructor(name, title, { run, choice }, options = {}) {
    Object.assign(this, { run, choice, marks: [], key: element("span", { className: "key" }) });
    this.section = element("figure", { id: name }, element("figcaption", {}, element("b", {}, title), this.key));
    const drag = new Bokeh.BoxZoomTool({ dimensions: "width" });
    const wheel = new Bokeh.WheelZoomTool({ dimensions: "width", modifiers: { ctrl: true } });
    const plot = (this.plot = newFigure(name, {
      height: 132, min_border_left: 72, min_border_right: 14, min_border_top: 6, toolbar_location: null,
      x_range: choice.linkedRange(), y_range: new Bokeh.Range1d(), tools: [drag, wheel], active_drag: drag, active_scroll: wheel,
      ...options,
    }));
    const ticker = new Bokeh.CompositeTicker({
      tickers: [
        new Bokeh.AdaptiveTicker({ mantissas: [1, 2, 5], max_interval: 0.5 }),
        new Bokeh.AdaptiveTicker({ mantissas: [1, 2, 5, 10, 15, 30], base: 60, min_interval: 1 }),
      ],
    });
    plot.xaxes[0].setv({ ticker, formatter: formatter(elapsed) });
    plot.xgrids[0].ticker = ticker;
    plot.yaxes[0].formatter = formatter((value) => digits(Math.abs(value) < 1e-12 ? 0 : value, 6));
    plot.yaxes[0].ticker.desired_num_ticks = 4;
    this.cursor = new Bokeh.Span({ dimension: "height", location: 0, line_color: INK, level: "overlay" });
    plot.add_layout(this.cursor);
  }

  async open() {
    this.drawPeriod();
    const holder = this.section.appendChild(element("div"));
    holder.addEventListener("dblclick", () => this.choice.showAll());
    const choose = ({ x, mark }) => this.choice.set({ frame: mark?.frame ?? this.run.nearestFrame(x) });
    await show(this.plot, holder, (at) => this.under(at), choose);
  }

  drawInstant() {
    this.cursor.location = this.run.times[this.choice.frame];
  }

  /** Entries of [text, the class of its swatch, its colour]. */
  setKey(entries) {
    this.key.replaceChildren(...entries.map(([text, className, colour]) => {
      const swatch = element("i", { className });
      swatch.style.color = colour;
      return element("span", {}, swatch, element("bdi", {}, text));
    }));
  }

  lines(name, look) {
    return layer(this.plot, name, "multi_line", ["xs", "ys", "line_color"], { line_join: "round", ...look });
  }

  /** A line for each agent in focus. `series` gives its times and values. */
  curves(series) {
    const { agents, period } = this.choice;
    const stretches = Math.max(Math.min(MOST_LINE_POINTS / agents.length / 2, 600), 10);
    return agents.map((agent) => ({ ...envelope(...series(agent), period, stretches), line_color: this.run.colour(agent), agent }));
  }

  curveMarks(curves, time) {
    const { run } = this;
    return curves.flatMap(({ xs, ys, agent }) => {
      const middle = search(xs, time);
      return sequence(41).map((step) => middle + step - 20).filter((index) => index in xs).map((index) => {
        const frame = run.frameOf(xs[index]);
        return { x: xs[index], y: ys[index], frame, describe: () => run.describeEstimate(agent, frame) };
      });
    });
  }
}

class ErrorPanel extends Panel {
  constructor(shared) {
    const { error, radius } = shared.run.estimates;
    const overall = quantiles([error ?? radius]);
    // A wild start would flatten all the rest on a linear axis.
    const logarithmic = overall(0.5) > 0 && overall(1) > 25 * overall(0.5);
    super("error", error ? "Error (m)" : "Reach of the 95% region (m)", shared, { y_axis_type: logarithmic ? "log" : "linear" });
    const line_alpha = this.run.few ? 1 : 0.35;
    Object.assign(this, { logarithmic, radii: this.lines("radii", { line_alpha: 0.6 * line_alpha, line_dash: error ? "dashed" : "solid" }) });
    this.errors = this.lines("errors", { line_alpha });
  }

  drawPeriod() {
    const { run } = this;
    const curves = (name) => (run.estimates[name] ? this.curves((agent) => [run.times, run.series(name, agent)]) : []);
    const errors = curves("error");
    // The regions of a large fleet would hide its errors.
    const radii = errors.length > run.palette.length ? [] : curves("radius");
    this.shown = [...errors, ...radii];
    this.errors(errors);
    this.radii(radii);
    const [error, radius] = [errors, radii].map((lines) => quantiles(lines.map(({ ys }) => ys)));
    const top = Math.max(error(1) || 0, radius(errors.length ? 0.9 : 1) || 0) || 1;
    const middle = error(0.5) || radius(0.5) || top;
    this.plot.y_range.setv(this.logarithmic ? { start: middle / 10, end: 1.5 * top } : { start: 0, end: 1.08 * top });
    const names = run.few ? this.choice.agents.map((agent) => [shorten(run.names[agent]), "line", run.colour(agent)]) : [];
    this.setKey([...names, ...(errors.length && radii.length ? [["reach of the 95% region", "dashed", MUTED]] : [])]);
  }

  under({ x }) {
    return [this.curveMarks(this.shown, x)];
  }
}

class DepthPanel extends Panel {
  constructor(shared) {
    const below = quantiles([shared.run.estimates.z])(0.5) < 0;
    super("depth", below ? "Depth (m)" : "Height (m)", shared);
    if (below) this.plot.yaxes[0].formatter = formatter((z) => digits(Math.abs(z) < 1e-12 ? 0 : -z, 6));
    this.truth = layer(this.plot, "true depths", "multi_line", ["xs", "ys"], { line_color: TRUTH, line_width: 3 });
    this.depths = this.lines("depths", { line_alpha: this.run.few ? 1 : 0.35 });
    this.setKey(this.run.estimates.true_z ? [["truth", "broad", TRUTH]] : []);
  }

  drawPeriod() {
    const { run } = this;
    const truth = this.curves((agent) => [run.times, run.series("true_z", agent)]);
    this.shown = this.curves((agent) => [run.track("time", agent), run.track("z", agent)]);
    this.truth(truth);
    this.depths(this.shown);
    const z = quantiles([...truth, ...this.shown].map(({ ys }) => ys));
    const margin = 0.08 * (z(1) - z(0)) || 1;
    this.plot.y_range.setv({ start: (z(0) || 0) - margin, end: (z(1) || 0) + margin });
  }

  under({ x }) {
    return [this.curveMarks(this.shown, x)];
  }
}

/** A lane for each agent. */
class StatusPanel extends Panel {
  constructor(shared) {
    super("status", "Status", shared, { height: 34 + Math.min(14 * shared.run.agents, 112) });
    const name = (lane) => shorten(this.run.names[this.choice.agents[lane]] ?? "", 9);
    this.plot.yaxes[0].setv({ ticker: new Bokeh.FixedTicker(), formatter: formatter(name) });
    // With its outline, even a spell that is narrower than a pixel shows.
    this.spells = layer(this.plot, "spells", "quad", ["left", "right", "top", "bottom", "fill_color", "line_color"]);
    this.setKey(this.run.statuses.map((status, code) => [status, "block", STATUS_COLOURS[code]]));
  }

  drawPeriod() {
    const { run, choice: { agents } } = this;
    if (agents === this.drawn) return;
    this.drawn = agents;
    const half = agents.length > run.palette.length ? 0.5 : 0.38;
    const edge = (frame) => (frame ? run.times[frame - 1] : -run.step) + run.step / 2;
    const spells = agents.flatMap((agent, lane) => {
      const status = run.series("status", agent);
      const starts = sequence(run.count).filter((frame) => status[frame] !== status[frame - 1]);
      return starts.map((start, index) => ({
        left: edge(start), right: edge(starts[index + 1] ?? run.count), top: lane - half, bottom: lane + half,
        fill_color: STATUS_COLOURS[status[start]], line_color: STATUS_COLOURS[status[start]], status: status[start],
      }));
    });
    this.spells(spells.sort((one, other) => one.status - other.status));
    this.plot.y_range.setv({ start: agents.length - 0.5, end: -0.5 });
    this.plot.yaxes[0].ticker.ticks = agents.length > run.palette.length ? [] : sequence(agents.length);
  }

  under({ x, y }) {
    const [agent, frame] = [this.choice.agents[Math.round(y)], this.run.nearestFrame(x)];
    return agent === undefined ? [] : [[{ x, y, frame, describe: () => this.run.describeEstimate(agent, frame) }]];
  }
}

/** A dot for each row. The axis fits the ordinary ones, and those beyond it are drawn at its edge. */
class ResidualPanel extends Panel {
  /** `unit` is "m" or "deg" for sightings, and null for the agents' own rows, which are in σ. */
  constructor(name, title, shared, unit) {
    super(name, title, shared);
    const { run } = this;
    this.value = unit ? (row) => run.rows[`residual_${unit}`][row] : (row) => run.worst(row);
    this.sigmas = unit ? (row) => run.sigmas(row, unit) : this.value;
    this.dots = layer(this.plot, `${name} dots`, "scatter", ["x", "y", "fill_color", "marker", "size"], { line_color: null, fill_alpha: 0.65 });
    this.crosses = layer(this.plot, `${name} crosses`, "scatter", ["x", "y"], { marker: "x", size: 7, line_color: ALARM, line_width: 1.5 });
    this.holds = run.links.kind.map((_, link) => run.isSighting(link) === Boolean(unit));
  }

  static has(run, unit) {
    const holds = run.links.kind.map((_, link) => run.isSighting(link) === Boolean(unit));
    return run.rows.link.some((link, row) => holds[link] && (!unit || Number.isFinite(run.rows[`residual_${unit}`][row])));
  }

  drawPeriod() {
    const { run, choice } = this;
    const [from, to] = choice.period;
    const shown = this.holds.map((held, link) => held && choice.shows(link));
    const [ordinary, wild] = [[], []];
    for (let row = search(run.rows.time, from), end = search(run.rows.time, to, true); row < end; row++) {
      if (!shown[run.rows.link[row]] || !Number.isFinite(this.value(row))) continue;
      // A row is a cross where it is far off, and not where it merely shares that row's fate.
      const sigmas = this.sigmas(row);
      (Math.abs(sigmas) > run.gate || (run.rows.rejected[row] && sigmas === run.worst(row)) ? wild : ordinary).push(row);
    }
    const size = quantiles([(ordinary.length ? ordinary : wild).map((row) => Math.abs(this.value(row)))]);
    const furthest = wild.reduce((most, row) => Math.max(most, Math.abs(this.value(row))), size(1) || 0);
    const reach = Math.min(furthest, 3 * size(0.99)) || furthest || 1;
    this.plot.y_range.setv({ start: -1.15 * reach, end: 1.15 * reach });

    const colour = this.colours(shown);
    const mark = (row) => {
      const [x, value] = [run.rows.time[row], this.value(row)];
      const beyond = Math.abs(value) > reach;
      return {
        x, y: beyond ? Math.sign(value) * 1.05 * reach : value, row, fill_color: colour(run.rows.link[row]),
        marker: beyond ? (value > 0 ? "triangle" : "inverted_triangle") : "circle",
        size: beyond ? 7 : ordinary.length > 1500 ? 2.5 : 4,
        frame: run.frameOf(x), describe: () => run.describeRow(row),
      };
    };
    // Rows are in order of time, so an even stride could keep missing one link.
    const sample = ordinary.filter((row) => (row * 0.618034) % 1 < MOST_DOTS / ordinary.length);
    const far = this.apart(wild, reach).map(mark);
    const [kept, rejected] = [0, 1].map((flag) => far.filter(({ row }) => run.rows.rejected[row] === flag));
    this.marks = [rejected, [...kept, ...sample.map(mark)]];
    this.crosses(this.marks[0]);
    this.dots(this.marks[1]);
  }

  /** Of too many outliers, the furthest off among those that would be drawn on the same spot. */
  apart(rows, reach) {
    if (rows.length <= MOST_CROSSES) return rows;
    const [[from, to], spots] = [this.choice.period, new Map()];
    for (const row of rows) {
      const height = Math.round(10 * Math.max(-1, Math.min(this.value(row) / reach, 1)));
      const spot = 32 * Math.round((300 * (this.run.rows.time[row] - from)) / (to - from)) + height;
      if (!(Math.abs(this.value(spots.get(spot))) > Math.abs(this.value(row)))) spots.set(spot, row);
    }
    return [...spots.values()];
  }

  /** By link if the palette allows, or else by agent. Sets the key, and returns a link's colour. */
  colours(shown) {
    const { run } = this;
    const ends = (link) => run.links.agent[link] * run.names.length + run.links.target[link];
    const links = sequence(shown.length).filter((link) => shown[link]).sort((one, other) => ends(one) - ends(other));
    const byLink = links.length <= run.palette.length;
    const colour = (link) => (byLink ? run.palette[links.indexOf(link)] : run.colour(run.links.agent[link]));
    const agents = run.few ? [...new Set(links.map((link) => run.links.agent[link]))] : [];
    this.setKey(byLink
      ? links.map((link) => [shorten(run.linkName(link), 30), "dot", colour(link)])
      : agents.map((agent) => [`from ${shorten(run.names[agent])}`, "dot", run.colour(agent)]));
    return colour;
  }

  under() {
    return this.marks;
  }
}

/** The panels that a run has something to show in. */
function timeline(shared) {
  const { estimates } = shared.run;
  const residuals = [
    ["ranges", "Range residuals (m)", "m"],
    ["bearings", "Bearing residuals (°)", "deg"],
    ["own", "Residuals of the agents' own sensors (σ)", null],
  ].filter(([, , unit]) => ResidualPanel.has(shared.run, unit));
  return [
    ...(estimates.error || estimates.radius ? [new ErrorPanel(shared)] : []),
    new StatusPanel(shared),
    ...residuals.map(([name, title, unit]) => new ResidualPanel(name, title, shared, unit)),
    ...(estimates.z ? [new DepthPanel(shared)] : []),
  ];
}
