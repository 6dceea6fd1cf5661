// The run: its columns as data.py packed them, and the questions that the plots ask of them.
"use strict";

const TYPES = {
  float32: Float32Array,
  float64: Float64Array,
  uint32: Uint32Array,
  uint8: Uint8Array,
};

const sequence = (count) => Array.from({ length: count }, (_, index) => index);

/** The first index at which a sorted array is at least `value`, or with `beyond`, exceeds it. */
function search(sorted, value, beyond = false) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (beyond ? sorted[middle] <= value : sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A function from a share to that quantile of the finite values; NaN if there are none. */
function quantiles(lists) {
  const finite = [];
  for (const values of lists)
    for (const value of values) if (Number.isFinite(value)) finite.push(value);
  const sorted = Float64Array.from(finite).sort();
  return (share) => sorted[Math.round(share * (sorted.length - 1))] ?? NaN;
}

class Run {
  static async load(text) {
    const description = JSON.parse(text);
    const letters = atob(description.block);
    const packed = new Uint8Array(letters.length);
    for (let index = 0; index < letters.length; index++) packed[index] = letters.charCodeAt(index);
    const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
    return new Run(description, await new Response(stream).arrayBuffer());
  }

  constructor({ layout, block, ...description }, buffer) {
    Object.assign(this, description, {
      frames: {},
      estimates: {},
      detours: {},
      routes: {},
      rows: {},
    });
    let offset = 0;
    for (const [table, name, type, length] of layout) {
      const end = offset + length * TYPES[type].BYTES_PER_ELEMENT;
      const values = new TYPES[type](buffer.slice(offset, end));
      const origin = { x: this.origin[0], y: this.origin[1] }[name.replace("true_", "")];
      this[table][name] = origin
        ? Float64Array.from(values).map((value) => value + origin)
        : values;
      offset = end;
    }
    this.times = this.frames.time;
    this.count = this.times.length;
    this.few = this.agents <= this.palette.length;
  }

  colour(agent) {
    return this.palette[this.few ? agent : 0];
  }

  /** One column of an agent's estimates, by frame; NaN throughout if the run has no such column. */
  series(name, agent, table = this.estimates) {
    const values = table[name]?.subarray(agent * this.count, (agent + 1) * this.count);
    return values ?? new Float32Array(this.count).fill(NaN);
  }

  value(name, agent, frame) {
    return this.estimates[name]?.[agent * this.count + frame] ?? NaN;
  }

  /** The same from one frame to another, with the detours that thinning kept between them. */
  track(name, agent, first = 0, last = this.count - 1) {
    const values = name === "time" ? this.times : this.series(name, agent);
    if (!this.detours[name]) return values.subarray(first, last + 1);
    const detours = this.series(name, agent, this.detours);
    return new Float64Array(2 * (last - first + 1)).map(
      (_, index) => (index % 2 ? values : detours)[first + (index >> 1)],
    );
  }

  /** Where an agent or an anchor is in a frame. Both are indices into `names`. */
  place(who, frame) {
    if (who < this.agents) return [this.value("x", who, frame), this.value("y", who, frame)];
    const anchor = this.anchors[who - this.agents];
    if (anchor?.route == null) return anchor?.place ?? [NaN, NaN];
    return ["x", "y"].map((axis) => this.routes[axis][anchor.route * this.count + frame]);
  }

  /** The frame that first knows of a row stamped at this time. */
  frameOf(time) {
    return Math.min(search(this.times, time - 1e-6), this.count - 1);
  }

  nearestFrame(time) {
    const after = this.frameOf(time);
    return after && time - this.times[after - 1] < this.times[after] - time ? after - 1 : after;
  }

  /** The rows since the frame before. */
  rowsOf(frame) {
    const end = (k) => search(this.rows.time, this.times[k] + 1e-6, true);
    const first = frame ? end(frame - 1) : 0;
    const last = frame < this.count - 1 ? end(frame) : this.rows.time.length;
    return sequence(last - first).map((index) => first + index);
  }

  isSighting(link) {
    return ["link", "anchor"].includes(this.links.kind[link]);
  }

  linkName(link) {
    const [agent, target] = ["agent", "target"].map((end) => this.names[this.links[end][link]]);
    const own = { motion: "velocity" }[this.links.kind[link]] ?? this.links.kind[link];
    // Either end may have measured a link to an anchor, and the residuals do not say which.
    const sign = { link: "→", anchor: "–" }[this.links.kind[link]];
    return sign ? `${agent} ${sign} ${target}` : `${agent}: ${own}`;
  }

  source(row) {
    return `${this.links.file[this.rows.link[row]]}:${this.rows.line[row]}`;
  }

  /** A row's residual in σ; the unit is "m" or "deg". */
  sigmas(row, unit) {
    return this.rows[`residual_${unit}`][row] / this.rows[`sigma_${unit}`][row];
  }

  /** That of its length or its angle, whichever is further off. */
  worst(row) {
    const [length, angle] = [this.sigmas(row, "m"), this.sigmas(row, "deg")];
    return Math.abs(angle) > Math.abs(length) || Number.isNaN(length) ? angle : length;
  }

  // What pointing shows: a heading, and then lines.

  describeRow(row) {
    const { rows } = this;
    const link = rows.link[row];
    const words = this.isSighting(link) ? ["range", "bearing"] : ["length", "direction"];
    const lines = [
      ["m", " m"],
      ["deg", "°"],
    ].flatMap(([unit, sign], index) => {
      const [residual, sigmas] = [rows[`residual_${unit}`][row], Math.abs(this.sigmas(row, unit))];
      const word = { fix: "position", depth: "depth" }[this.links.kind[link]] ?? words[index];
      const size = Number.isFinite(sigmas) ? ` (${digits(sigmas, 2)}σ)` : "";
      return Number.isFinite(residual) ? [`${word} off by ${digits(residual)}${sign}${size}`] : [];
    });
    const verdict = rows.rejected[row] ? ", rejected" : "";
    return [this.source(row) + verdict, this.linkName(link), this.when(rows.time[row]), ...lines];
  }

  describeEstimate(agent, frame) {
    const value = (name) => this.value(name, agent, frame);
    const line = (name, text) => (Number.isFinite(value(name)) ? [text(value(name))] : []);
    const worst = this.stretch > 1 ? "up to " : "";
    return [
      this.names[agent],
      this.when(this.times[frame]),
      ...line("x", () => coordinates([..."xyz"].slice(0, this.dimension).map(value))),
      ...line("heading", (heading) => `heading ${heading.toFixed(1)}°`),
      ...line("radius", (radius) => `95% region ${worst}${digits(radius)} m`),
      ...line("error", (error) => `error ${worst}${digits(error)} m`),
      `status ${this.statuses[value("status")]}`,
    ];
  }

  when(time) {
    return `${elapsed(time)} (t = ${Number((this.start + time).toFixed(3))})`;
  }
}

/** So many significant digits, but none that are only rounding. */
function digits(value, count = 3) {
  return (Number(value.toFixed(5)) + 0)
    .toLocaleString("en", { maximumSignificantDigits: count })
    .replace("-", "−");
}

function coordinates(place) {
  return place
    .map((value, axis) => `${"xyz"[axis]} ${value.toFixed(2).replace("-", "−")}`)
    .join(", ");
}

/** Seconds since the start, as 12:05, 12:05.25 or 1:12:05. */
function elapsed(seconds) {
  const ms = Math.round(Math.abs(seconds) * 1000);
  const [hour, minute, second] = [
    Math.floor(ms / 3.6e6),
    Math.floor(ms / 6e4) % 60,
    (ms % 6e4) / 1000,
  ];
  const two = (value) => (value < 10 ? `0${value}` : `${value}`);
  return (
    (seconds < 0 && ms ? "−" : "") + (hour ? `${hour}:${two(minute)}` : minute) + `:${two(second)}`
  );
}
