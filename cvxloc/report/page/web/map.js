// The map, seen from above: the tracks of the period in view, and the fleet at the chosen instant.

const TRAIL = 0.06; // the share of the period in view that is drawn boldly behind an agent
const BEADS = 12; // small triangles along a moving anchor's path

class FleetMap {
  constructor(run, choice) {
    Object.assign(this, { run, choice, marks: [], labels: [] });
    const wheel = new Bokeh.WheelZoomTool({ zoom_on_axis: false });
    const plot = (this.plot = newFigure("map", {
      sizing_mode: "stretch_both",
      match_aspect: true,
      toolbar_location: "right",
      x_axis_label: "east (m)",
      y_axis_label: "north (m)",
      active_scroll: wheel,
      tools: ["pan", wheel, new Bokeh.BoxZoomTool({ match_aspect: true }), "reset", "save"],
    }));
    for (const axis of plot.axes) axis.formatter.use_scientific = false;

    // The view is fitted to this layer alone, so that it stays still while the others change.
    const extent = layer(plot, "extent", "scatter", ["x", "y"], { alpha: 0 });
    extent(this.corners());
    for (const range of [plot.x_range, plot.y_range])
      range.setv({ renderers: [extent.renderer], range_padding: 0.14 });

    const lines = (name, look, ...more) =>
      layer(plot, name, "multi_line", ["xs", "ys", ...more], { line_join: "round", ...look });
    const dots = (name, look, ...more) => layer(plot, name, "scatter", ["x", "y", ...more], look);
    const segments = (name, look) => layer(plot, name, "segment", ["x0", "y0", "x1", "y1"], look);
    const size = run.few ? 10 : 6;
    const text = {
      text_font: FONT,
      text_font_size: "12px",
      x_offset: 7,
      y_offset: -5,
      background_fill_color: "white",
      background_fill_alpha: 0.7,
    };
    this.layers = {
      truth: lines("truth", { line_color: TRUTH, line_width: run.few ? 4 : 2, line_alpha: 0.6 }),
      routes: lines("routes", { line_color: INK, line_alpha: 0.4, line_dash: "dotted" }),
      beads: dots("beads", { marker: "triangle", size: 5, color: INK, line_width: 0 }),
      tracks: lines("tracks", { line_alpha: run.few ? 0.8 : 0.35 }, "line_color"),
      trails: lines("trails", { line_width: run.few ? 2.6 : 1.2 }, "line_color"),
      regions: layer(
        plot,
        "regions",
        "ellipse",
        ["x", "y", "width", "height", "angle", "fill_color", "line_color"],
        { fill_alpha: 0.2 },
      ),
      sightings: segments("sightings", { line_color: MUTED, line_alpha: run.few ? 0.7 : 0.35 }),
      rows: dots(
        "rows",
        { size: run.few ? 5 : 3, fill_color: "white", line_color: MUTED },
        "marker",
      ),
      refused: segments("refused", { line_color: ALARM, line_width: 1.5, line_dash: "dashed" }),
      crosses: dots("crosses", { marker: "x", size: 10, line_color: ALARM, line_width: 2 }),
      anchors: dots("anchors", {
        marker: "triangle",
        size: 13,
        fill_color: INK,
        line_color: "white",
      }),
      places: dots("places", {
        size: size + 3,
        fill_color: null,
        line_color: MUTED,
        line_width: 1,
      }),
      headings: layer(plot, "headings", "patches", ["xs", "ys", "fill_color"], {
        line_color: null,
      }),
      agents: dots("agents", { size }, "fill_color", "line_color", "line_width"),
      labels: layer(
        plot,
        "labels",
        "text",
        ["x", "y", "text", "text_color", "text_font_style"],
        text,
      ),
    };
  }

  /** Of the box that holds every estimate and anchor, with room for a typical region. */
  corners() {
    const { estimates, detours, routes, anchors } = this.run;
    const margin = quantiles([estimates.major ?? []])(0.5) || 1;
    const [xs, ys] = ["x", "y"].map((axis, index) => {
      let [low, high] = [Infinity, -Infinity];
      const places = anchors.map((anchor) => anchor.place[index]);
      for (const values of [
        estimates[axis],
        estimates[`true_${axis}`],
        detours[axis],
        routes[axis],
        places,
      ]) {
        for (const value of values ?? [])
          [low, high] = [value < low ? value : low, value > high ? value : high];
      }
      return low <= high ? [low - margin, high + margin] : [-1, 1];
    });
    return xs.map((x, index) => ({ x, y: ys[index] }));
  }

  async open(target) {
    this.drawPeriod();
    const under = ({ x, y }) => [...this.marks, this.trackMarks(x, y)];
    const choose = ({ mark }) => mark?.frame != null && this.choice.set({ frame: mark.frame });
    this.view = await show(this.plot, target, under, choose);
    const rescale = once(() => this.drawToScale());
    onRange(this.plot.x_range, rescale);
    this.plot.on_change(this.plot.properties.inner_width, rescale);
    rescale();
  }

  get period() {
    return this.choice.period.map((time) => this.run.frameOf(time));
  }

  get metresPerPixel() {
    const { start, end } = this.plot.x_range;
    return this.view ? (end - start) / this.view.frame.bbox.width : NaN;
  }

  /** The points of the tracks that lie near a place. */
  trackMarks(x, y) {
    const { run } = this;
    const [[first, last], near, marks] = [this.period, REACH * this.metresPerPixel, []];
    for (const agent of this.choice.agents) {
      const [xs, ys] = [run.series("x", agent), run.series("y", agent)];
      for (let frame = first; frame <= last; frame++) {
        if (Math.abs(xs[frame] - x) < near && Math.abs(ys[frame] - y) < near) {
          marks.push({
            x: xs[frame],
            y: ys[frame],
            frame,
            describe: () => run.describeEstimate(agent, frame),
          });
        }
      }
    }
    return marks;
  }

  paths(first, last, prefix = "") {
    return this.choice.agents.map((agent) => ({
      xs: this.run.track(`${prefix}x`, agent, first, last),
      ys: this.run.track(`${prefix}y`, agent, first, last),
      line_color: this.run.colour(agent),
    }));
  }

  drawPeriod() {
    const { run, layers } = this;
    const [first, last] = this.period;
    layers.tracks(this.paths(first, last));
    layers.truth(run.estimates.true_x ? this.paths(first, last, "true_") : []);
    const routes = sequence(run.routes.x.length / run.count).map((route) => {
      const [xs, ys] = ["x", "y"].map((axis) =>
        run.series(axis, route, run.routes).subarray(first, last + 1),
      );
      return { xs, ys };
    });
    layers.routes(routes);
    const beads = sequence(BEADS).map((bead) => Math.floor((bead * (last - first)) / BEADS));
    layers.beads(
      routes.flatMap(({ xs, ys }) => beads.map((bead) => ({ x: xs[bead], y: ys[bead] }))),
    );
    this.drawInstant();
  }

  drawInstant() {
    const { run, layers } = this;
    const [{ frame }, [first, last]] = [this.choice, this.period];
    layers.trails(this.paths(Math.max(frame - Math.ceil(TRAIL * (last - first)), 0), frame));

    const all = sequence(run.agents).map((agent) => {
      const value = (name) => run.value(name, agent, frame);
      const [colour, status] = [run.colour(agent), value("status")];
      return {
        x: value("x"),
        y: value("y"),
        heading: value("heading"),
        text: shorten(run.names[agent]),
        colour,
        fill_color: colour,
        line_color: status ? STATUS_COLOURS[status] : "white",
        line_width: status ? 3 : 1,
        region: {
          width: 2 * value("major"),
          height: 2 * value("minor"),
          angle: value("tilt"),
          line_color: colour,
        },
        place: { x: value("true_x"), y: value("true_y") },
        describe: () => run.describeEstimate(agent, frame),
      };
    });
    this.agents = all.filter(({ x }) => Number.isFinite(x));
    this.anchors = run.anchors.map((anchor, index) => {
      const [name, [x, y]] = [run.names[run.agents + index], run.place(run.agents + index, frame)];
      const kind = anchor.route == null ? "anchor" : "moving anchor";
      return { x, y, text: shorten(name), describe: () => [name, kind, coordinates([x, y])] };
    });
    layers.agents(this.agents);
    layers.regions(
      this.agents.map((agent) => ({ ...agent, ...agent.region })).filter(({ width }) => width > 0),
    );
    layers.places(all.map(({ place }) => place));
    layers.anchors(this.anchors);

    const rows = this.sightings(frame);
    const [kept, rejected] = [0, 1].map((flag) =>
      rows.filter(({ row }) => run.rows.rejected[row] === flag),
    );
    layers.sightings(kept);
    layers.rows(kept);
    layers.refused(rejected);
    layers.crosses(rejected);
    this.marks = [[...this.agents, ...this.anchors, ...rejected], kept];
    this.drawToScale();
  }

  /** A line for each sighting or fix of a frame, with a mark to point at. */
  sightings(frame) {
    const { run } = this;
    const rows = run.rowsOf(frame).filter((row) => this.choice.shows(run.rows.link[row]));
    const [before, since] = [run.times[frame - 1] ?? -run.step, run.step * run.stretch];
    return rows.flatMap((row) => {
      const link = run.rows.link[row];
      const isFix = run.links.kind[link] === "fix";
      if (!isFix && !run.isSighting(link)) return [];
      const [x0, y0] = run.place(run.links.agent[link], frame);
      const [x1, y1] = isFix
        ? [run.rows.x[row], run.rows.y[row]]
        : run.place(run.links.target[link], frame);
      // Marks keep to the observer's half, in order of time, so that those of one link stay apart.
      const along = isFix
        ? 1
        : 0.2 + 0.22 * Math.max(0, Math.min((run.rows.time[row] - before) / since, 1));
      const [x, y] = isFix ? [x1, y1] : [x0 + along * (x1 - x0), y0 + along * (y1 - y0)];
      return {
        row,
        x0,
        y0,
        x1,
        y1,
        x,
        y,
        marker: isFix ? "square" : "circle",
        describe: () => run.describeRow(row),
      };
    });
  }

  /** What has a size in pixels: the headings' arrows, and the names that cover no other. */
  drawToScale() {
    const pixel = this.metresPerPixel;
    if (!(pixel > 0)) return;
    const length = pixel * (this.run.few ? 24 : 14);
    const outline = [
      [1, 0],
      [0.45, 0.22],
      [0.55, 0],
      [0.45, -0.22],
    ];
    this.layers.headings(
      this.agents
        .filter(({ heading }) => Number.isFinite(heading))
        .map((agent) => {
          const [east, north] = [Math.sin, Math.cos].map(
            (part) => length * part((agent.heading * Math.PI) / 180),
          );
          return {
            xs: outline.map(([ahead, right]) => agent.x + ahead * east + right * north),
            ys: outline.map(([ahead, right]) => agent.y + ahead * north - right * east),
            fill_color: agent.colour,
          };
        }),
    );

    const { x_range, y_range } = this.plot;
    const within = (value, { start, end }) => start <= value && value <= end;
    const agents = this.agents.map((agent) => ({
      ...agent,
      text_color: agent.colour,
      text_font_style: this.run.few ? "bold" : "normal",
    }));
    const anchors = this.anchors.map((anchor) => ({
      ...anchor,
      text_color: INK,
      text_font_style: "normal",
    }));
    const placed = [];
    for (const label of this.run.few ? [...agents, ...anchors] : [...anchors, ...agents]) {
      if (!within(label.x, x_range) || !within(label.y, y_range)) continue;
      const width = (7 * label.text.length + 8) * pixel;
      // Above its point if there is room, and else below.
      const free = (y) =>
        placed.every(
          (other) =>
            Math.abs(other.y - y) > 14 * pixel ||
            label.x > other.x + other.width ||
            other.x > label.x + width,
        );
      const y = [label.y, label.y - 22 * pixel].slice(0, this.run.few ? 2 : 1).find(free);
      if (y !== undefined) placed.push({ ...label, y, width });
    }
    this.layers.labels(placed);
  }
}
