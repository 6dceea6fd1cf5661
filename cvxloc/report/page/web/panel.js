// A plot over time. All have one time axis, and each draws only what its range can resolve.

const MOST_LINE_POINTS = 20000; // over all the lines of one plot

/** The least and the greatest value of each of so many stretches, so that no spike is lost. */
function envelope(times, values, [from, to], stretches) {
  const [first, last] = [
    Math.max(search(times, from) - 1, 0),
    Math.min(search(times, to) + 1, times.length),
  ];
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
  return {
    xs: Float64Array.from(kept, (index) => times[index]),
    ys: Float64Array.from(kept, (index) => values[index]),
  };
}

class Panel {
  constructor(name, title, { run, choice }, options = {}) {
    Object.assign(this, { run, choice, marks: [], key: element("span", { className: "key" }) });
    this.section = element(
      "figure",
      { id: name },
      element("figcaption", {}, element("b", {}, title), this.key),
    );
    const drag = new Bokeh.BoxZoomTool({ dimensions: "width" });
    const wheel = new Bokeh.WheelZoomTool({ dimensions: "width", modifiers: { ctrl: true } });
    const plot = (this.plot = newFigure(name, {
      height: 132,
      min_border_left: 72,
      min_border_right: 14,
      min_border_top: 6,
      toolbar_location: null,
      x_range: choice.linkedRange(),
      y_range: new Bokeh.Range1d(),
      tools: [drag, wheel],
      active_drag: drag,
      active_scroll: wheel,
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
    plot.yaxes[0].formatter = formatter((value) => digits(value, 6));
    plot.yaxes[0].ticker.desired_num_ticks = 4;
    this.cursor = new Bokeh.Span({
      dimension: "height",
      location: 0,
      line_color: INK,
      level: "overlay",
    });
    plot.add_layout(this.cursor);
  }

  async open() {
    this.drawPeriod();
    const holder = this.section.appendChild(element("div"));
    // A double click only zooms out, so what its first click chose is undone.
    let frame = this.choice.frame;
    holder.addEventListener(
      "mousedown",
      ({ detail }) => detail === 1 && (frame = this.choice.frame),
    );
    holder.addEventListener("dblclick", () => {
      this.choice.showAll();
      this.choice.set({ frame });
    });
    const choose = ({ x, mark }) =>
      this.choice.set({ frame: mark?.frame ?? this.run.nearestFrame(x) });
    await show(this.plot, holder, (at) => this.under(at), choose);
  }

  drawInstant() {
    this.cursor.location = this.run.times[this.choice.frame];
  }

  /** Entries of [text, the class of its swatch, its colour]. */
  setKey(entries) {
    this.key.replaceChildren(
      ...entries.map(([text, className, colour]) => {
        const swatch = element("i", { className });
        swatch.style.color = colour;
        return element("span", {}, swatch, element("bdi", {}, text));
      }),
    );
  }

  lines(name, look) {
    return layer(this.plot, name, "multi_line", ["xs", "ys", "line_color"], {
      line_join: "round",
      ...look,
    });
  }

  /** A line for each agent in focus. `series` gives its times and values. */
  curves(series) {
    const { agents, period } = this.choice;
    const stretches = Math.max(Math.min(MOST_LINE_POINTS / agents.length / 2, 600), 10);
    return agents.map((agent) => ({
      ...envelope(...series(agent), period, stretches),
      line_color: this.run.colour(agent),
      agent,
    }));
  }

  curveMarks(curves, time) {
    const { run } = this;
    return curves.flatMap(({ xs, ys, agent }) => {
      const middle = search(xs, time);
      return sequence(41)
        .map((step) => middle + step - 20)
        .filter((index) => index in xs)
        .map((index) => {
          const frame = run.frameOf(xs[index]);
          return {
            x: xs[index],
            y: ys[index],
            frame,
            describe: () => run.describeEstimate(agent, frame),
          };
        });
    });
  }
}
