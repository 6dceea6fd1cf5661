// The estimates over time, and the order of all the panels.

class ErrorPanel extends Panel {
  constructor(shared) {
    const { error, radius } = shared.run.estimates;
    const overall = quantiles([error ?? radius]);
    // A wild start would flatten all the rest on a linear axis.
    const logarithmic = overall(0.5) > 0 && overall(1) > 25 * overall(0.5);
    super("error", error ? "Error (m)" : "Reach of the 95% region (m)", shared, {
      y_axis_type: logarithmic ? "log" : "linear",
    });
    const line_alpha = this.run.few ? 1 : 0.35;
    Object.assign(this, {
      logarithmic,
      radii: this.lines("radii", {
        line_alpha: 0.6 * line_alpha,
        line_dash: error ? "dashed" : "solid",
      }),
    });
    this.errors = this.lines("errors", { line_alpha });
  }

  drawPeriod() {
    const { run } = this;
    const curves = (name) =>
      run.estimates[name] ? this.curves((agent) => [run.times, run.series(name, agent)]) : [];
    const errors = curves("error");
    // The regions of a large fleet would hide its errors.
    const radii = errors.length > run.palette.length ? [] : curves("radius");
    this.shown = [...errors, ...radii];
    this.errors(errors);
    this.radii(radii);
    const [error, radius] = [errors, radii].map((lines) => quantiles(lines.map(({ ys }) => ys)));
    const top = Math.max(error(1) || 0, radius(errors.length ? 0.9 : 1) || 0) || 1;
    const middle = error(0.5) || radius(0.5) || top;
    this.plot.y_range.setv(
      this.logarithmic ? { start: middle / 10, end: 1.5 * top } : { start: 0, end: 1.08 * top },
    );
    const names = run.few
      ? this.choice.agents.map((agent) => [shorten(run.names[agent]), "line", run.colour(agent)])
      : [];
    this.setKey([
      ...names,
      ...(errors.length && radii.length ? [["reach of the 95% region", "dashed", MUTED]] : []),
    ]);
  }

  under({ x }) {
    return [this.curveMarks(this.shown, x)];
  }
}

class DepthPanel extends Panel {
  constructor(shared) {
    const below = quantiles([shared.run.estimates.z])(0.5) < 0;
    super("depth", below ? "Depth (m)" : "Height (m)", shared);
    if (below) this.plot.yaxes[0].formatter = formatter((z) => digits(-z, 6));
    this.truth = layer(this.plot, "true depths", "multi_line", ["xs", "ys"], {
      line_color: TRUTH,
      line_width: 3,
    });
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
    this.spells = layer(this.plot, "spells", "quad", [
      "left",
      "right",
      "top",
      "bottom",
      "fill_color",
      "line_color",
    ]);
    this.setKey(this.run.statuses.map((status, code) => [status, "block", STATUS_COLOURS[code]]));
  }

  drawPeriod() {
    const {
      run,
      choice: { agents },
    } = this;
    if (agents === this.drawn) return;
    this.drawn = agents;
    const half = agents.length > run.palette.length ? 0.5 : 0.38;
    const edge = (frame) => (frame ? run.times[frame - 1] : -run.step) + run.step / 2;
    const spells = agents.flatMap((agent, lane) => {
      const status = run.series("status", agent);
      const starts = sequence(run.count).filter((frame) => status[frame] !== status[frame - 1]);
      return starts.map((start, index) => ({
        left: edge(start),
        right: edge(starts[index + 1] ?? run.count),
        top: lane - half,
        bottom: lane + half,
        fill_color: STATUS_COLOURS[status[start]],
        line_color: STATUS_COLOURS[status[start]],
        status: status[start],
      }));
    });
    this.spells(spells.sort((one, other) => one.status - other.status));
    this.plot.y_range.setv({ start: agents.length - 0.5, end: -0.5 });
    this.plot.yaxes[0].ticker.ticks =
      agents.length > run.palette.length ? [] : sequence(agents.length);
  }

  under({ x, y }) {
    const [agent, frame] = [this.choice.agents[Math.round(y)], this.run.nearestFrame(x)];
    return agent === undefined
      ? []
      : [[{ x, y, frame, describe: () => this.run.describeEstimate(agent, frame) }]];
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
