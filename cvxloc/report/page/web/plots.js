// What the plots share: their look, their layers, and pointing at what they show.
// A user's text reaches the page only as textContent or on a canvas, and never as markup or TeX.

const [INK, MUTED, FAINT, TRUTH, ALARM] = ["#1f2933", "#66727f", "#e3e7ec", "#c6ccd4", "#c9302c"];
const STATUS_COLOURS = ["#8fcdb6", "#e9ad3f", ALARM, MUTED];
const FONT = "system-ui, sans-serif";
const MOST_HIDDEN = 5; // rows that are named for lying exactly behind a mark
const REACH = 14; // pixels within which the pointer finds a mark

const byId = (id) => document.getElementById(id);

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function shorten(name, longest = 18) {
  const letters = [...name];
  const half = longest >> 1;
  return letters.length <= longest
    ? name
    : [...letters.slice(0, half), "…", ...letters.slice(1 - half)].join("");
}

function newFigure(name, options) {
  const plot = Bokeh.Plotting.figure({
    name,
    sizing_mode: "stretch_width",
    tools: [],
    outline_line_color: FAINT,
    lod_threshold: null,
    ...options,
  });
  plot.toolbar.logo = null;
  for (const axis of plot.axes) {
    axis.setv({
      axis_line_color: null,
      minor_tick_line_color: null,
      major_tick_line_color: FAINT,
      major_tick_in: 0,
      major_label_text_font: FONT,
      major_label_text_color: MUTED,
      major_label_text_font_size: "11px",
      axis_label_text_font: FONT,
      axis_label_text_color: MUTED,
      axis_label_text_font_size: "12px",
      axis_label_text_font_style: "normal",
    });
  }
  for (const grid of plot.grids) grid.grid_line_color = "#eff2f5";
  return plot;
}

/** Labels from a function. Bokeh's own formatter for that needs `eval`, which the page forbids. */
function formatter(label) {
  return Object.assign(new Bokeh.BasicTickFormatter(), { doFormat: (ticks) => ticks.map(label) });
}

/** A glyph that takes `fields` from its rows. Returns the function that replaces those rows. */
function layer(plot, name, glyph, fields, look = {}) {
  const columns = (rows) =>
    Object.fromEntries(fields.map((field) => [field, rows.map((row) => row[field])]));
  const source = new Bokeh.ColumnDataSource({ name, data: columns([]) });
  const renderer = plot[glyph]({
    ...Object.fromEntries(fields.map((field) => [field, { field }])),
    ...look,
    source,
  });
  return Object.assign((rows) => (source.data = columns(rows)), { renderer });
}

/** Calls `action` once, before the next paint, however often it is asked for until then. */
function once(action) {
  let waiting = false;
  return () => {
    if (!waiting) requestAnimationFrame(() => ((waiting = false), action()));
    waiting = true;
  };
}

function onRange(range, action) {
  range.on_change([range.properties.start, range.properties.end], action);
}

/**
 * Shows a plot, describes the mark that is nearest the pointer, and hands a click to `choose`.
 *
 * `marks` gives groups of {x, y, describe}, in order of precedence. Bokeh's hover tool would stack
 * a note for every mark under the pointer, and so bury an outlier among its neighbours.
 */
async function show(plot, target, marks, choose) {
  const view = await Bokeh.Plotting.show(plot, target);
  const tooltip = byId("tooltip");

  function pointed(event) {
    const box = view.el.getBoundingClientRect();
    const [sx, sy] = [event.clientX - box.left, event.clientY - box.top];
    const { bbox, x_scale, y_scale } = view.frame;
    if (!bbox.contains(sx, sy)) return null;
    const at = { x: x_scale.invert(sx), y: y_scale.invert(sy) };
    const near = marks(at).flatMap((group, rank) =>
      group.flatMap((mark) => {
        const distance = Math.hypot(x_scale.compute(mark.x) - sx, y_scale.compute(mark.y) - sy);
        return distance < REACH ? [{ mark, distance: distance + (rank * REACH) / 3 }] : [];
      }),
    );
    const [mark, ...others] = near
      .sort((one, other) => one.distance - other.distance)
      .map(({ mark }) => mark);
    const hidden = others.filter(
      (other) => other.source && other.x === mark.x && other.y === mark.y,
    );
    return { ...at, mark, hidden };
  }

  let pressed = null;
  target.addEventListener("pointerdown", (event) => (pressed = event));
  target.addEventListener("pointerup", (event) => {
    const still =
      pressed && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) < 4;
    const at = still && event.button === 0 && pointed(event);
    if (at) choose(at);
  });
  target.addEventListener("pointerleave", () => (tooltip.hidden = true));
  target.addEventListener("pointermove", (event) => {
    const { mark, hidden } = (!event.buttons && pointed(event)) || {};
    tooltip.hidden = !mark;
    if (!mark) return;
    const behind = hidden.slice(0, MOST_HIDDEN).map((other) => `behind it: ${other.source()}`);
    tooltip.replaceChildren(
      ...[...mark.describe(), ...behind].map((line) => element("div", {}, line)),
    );
    const fits = (from, size, room) =>
      from + size + 24 < room ? from + 14 : Math.max(from - size - 14, 0);
    tooltip.style.left = `${fits(event.clientX, tooltip.offsetWidth, innerWidth)}px`;
    tooltip.style.top = `${fits(event.clientY, tooltip.offsetHeight, innerHeight)}px`;
  });
  return view;
}
