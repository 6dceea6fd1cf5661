// The residuals over time.

const MOST_DOTS = 4000; // of ordinary rows in one plot; zooming in brings the others back
const MOST_CROSSES = 3000;
const SPOTS = { across: 300, up: 10 }; // in a plot and from its middle, each about a mark in size

/** A dot for each row. The axis fits the ordinary ones, and those beyond it are drawn at its edge. */
class ResidualPanel extends Panel {
  /** `unit` is "m" or "deg" for sightings, and null for the agents' own rows, which are in σ. */
  constructor(name, title, shared, unit) {
    super(name, title, shared);
    const { run } = this;
    this.value = unit ? (row) => run.rows[`residual_${unit}`][row] : (row) => run.worst(row);
    this.sigmas = unit ? (row) => run.sigmas(row, unit) : this.value;
    this.dots = layer(
      this.plot,
      `${name} dots`,
      "scatter",
      ["x", "y", "fill_color", "marker", "size"],
      { line_color: null, fill_alpha: 0.65 },
    );
    this.crosses = layer(this.plot, `${name} crosses`, "scatter", ["x", "y", "marker"], {
      size: 7,
      color: ALARM,
      line_width: 1.5,
    });
    this.holds = run.links.kind.map((_, link) => run.isSighting(link) === Boolean(unit));
  }

  static has(run, unit) {
    const holds = run.links.kind.map((_, link) => run.isSighting(link) === Boolean(unit));
    return run.rows.link.some(
      (link, row) => holds[link] && (!unit || Number.isFinite(run.rows[`residual_${unit}`][row])),
    );
  }

  drawPeriod() {
    const { run, choice } = this;
    const [from, to] = choice.period;
    const shown = this.holds.map((held, link) => held && choice.shows(link));
    const [ordinary, wild] = [[], []];
    for (
      let row = search(run.rows.time, from), end = search(run.rows.time, to, true);
      row < end;
      row++
    ) {
      if (!shown[run.rows.link[row]] || !Number.isFinite(this.value(row))) continue;
      // A row is a cross where it is far off, and not where it merely shares that row's fate.
      const sigmas = this.sigmas(row);
      (Math.abs(sigmas) > run.gate || (run.rows.rejected[row] && sigmas === run.worst(row))
        ? wild
        : ordinary
      ).push(row);
    }
    const size = quantiles([
      (ordinary.length ? ordinary : wild).map((row) => Math.abs(this.value(row))),
    ]);
    const furthest = wild.reduce(
      (most, row) => Math.max(most, Math.abs(this.value(row))),
      size(1) || 0,
    );
    const reach = Math.min(furthest, 3 * size(0.99)) || furthest || 1;
    this.plot.y_range.setv({ start: -1.15 * reach, end: 1.15 * reach });

    const colour = this.colours(shown);
    const mark = (row, marker = "circle") => {
      const [x, value] = [run.rows.time[row], this.value(row)];
      const beyond = Math.abs(value) > reach;
      return {
        x,
        y: beyond ? Math.sign(value) * 1.05 * reach : value,
        row,
        fill_color: colour(run.rows.link[row]),
        marker: beyond ? (value > 0 ? "triangle" : "inverted_triangle") : marker,
        size: beyond ? 7 : ordinary.length > 1500 ? 2.5 : 4,
        frame: run.frameOf(x),
        describe: () => run.describeRow(row),
        source: () => run.source(row),
      };
    };
    // Rows are in order of time, so an even stride could keep missing one link.
    const sample = ordinary.filter((row) => (row * 0.618034) % 1 < MOST_DOTS / ordinary.length);
    const far = this.apart(wild, reach);
    const [kept, rejected] = [0, 1].map((flag) =>
      far.filter((row) => run.rows.rejected[row] === flag),
    );
    this.marks = [
      rejected.map((row) => mark(row, "x")),
      [...kept, ...sample].map((row) => mark(row)),
    ];
    this.crosses(this.marks[0]);
    this.dots(this.marks[1]);
  }

  /** Of too many outliers, the furthest off among those that would be drawn on the same spot. */
  apart(rows, reach) {
    if (rows.length <= MOST_CROSSES) return rows;
    const [[from, to], spots] = [this.choice.period, new Map()];
    for (const row of rows) {
      const height = Math.round(SPOTS.up * Math.max(-1, Math.min(this.value(row) / reach, 1)));
      const column = Math.round((SPOTS.across * (this.run.rows.time[row] - from)) / (to - from));
      const spot = column * (2 * SPOTS.up + 1) + height;
      if (!(Math.abs(this.value(spots.get(spot))) > Math.abs(this.value(row))))
        spots.set(spot, row);
    }
    return [...spots.values()];
  }

  /** By link if the palette allows, or else by agent. Sets the key, and returns a link's colour. */
  colours(shown) {
    const { run } = this;
    const ends = (link) => run.links.agent[link] * run.names.length + run.links.target[link];
    const links = sequence(shown.length)
      .filter((link) => shown[link])
      .sort((one, other) => ends(one) - ends(other));
    const byLink = links.length <= run.palette.length;
    const colour = (link) =>
      byLink ? run.palette[links.indexOf(link)] : run.colour(run.links.agent[link]);
    const agents = run.few ? [...new Set(links.map((link) => run.links.agent[link]))] : [];
    this.setKey(
      byLink
        ? links.map((link) => [shorten(run.linkName(link), 30), "dot", colour(link)])
        : agents.map((agent) => [`from ${shorten(run.names[agent])}`, "dot", run.colour(agent)]),
    );
    return colour;
  }

  under() {
    return this.marks;
  }
}
