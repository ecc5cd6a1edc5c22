// Makes the report's plots respond: one cursor, one legend, and y axes that follow the zoom.
// canvas.py lays the plots out, and tags each glyph with [layer, trim, read].

var report = null;

// Bokeh's own ready event would wait for the plots that are not painted until they are in view.
const waiting = setInterval(() => {
  const doc = window.Bokeh?.documents[0];
  if (!doc) return;
  clearInterval(waiting);
  report = new Report(doc);
}, 20);

class Report {
  constructor(doc) {
    const time = this.time = doc.get_model_by_name("time");
    this.cursor = doc.get_model_by_name("cursor");
    this.whole = [time.start, time.end];
    this.plots = doc.roots().filter(plot => plot.tags.includes("time"));
    this.renderers = doc.roots().flatMap(tagged);
    this.path = doc.get_model_by_name("path") ? new Path(doc) : null;

    let pending;
    time.change.connect(() => {
      clearTimeout(pending);
      pending = setTimeout(() => this.refresh(), 60);
    });
    document.getElementById("legend").onchange = ({target}) => {
      for (const renderer of this.renderers) {
        if (renderer.glyph.tags[0] == target.value) renderer.visible = target.checked;
      }
      this.refresh();
    };
    this.refresh();
    this.paintWhatIsInView();
  }

  // Painting all the plots for every move of the mouse would be slow.
  paintWhatIsInView() {
    for (const plot of this.plots) {
      const follow = entries => plot.hold_render = !entries.at(-1).isIntersecting;
      const figure = document.getElementById(`at-${plot.id}`).closest("figure");
      new IntersectionObserver(follow, {rootMargin: "300px"}).observe(figure);
    }
    addEventListener("beforeprint", () => this.plots.forEach(plot => plot.hold_render = false));
  }

  showAll() {
    this.time.setv({start: this.whole[0], end: this.whole[1]});
  }

  pointAt(seconds) {
    if (!(seconds >= this.time.start && seconds <= this.time.end)) return;
    this.cursor.location = seconds;
    document.getElementById("now").textContent = `t = ${seconds.toFixed(2)} s`;
    for (const plot of this.plots) {
      const read = tagged(plot).filter(({visible, glyph}) => visible && glyph.tags[2]);
      document.getElementById(`at-${plot.id}`).replaceChildren(
        ...read.map(renderer => readout(renderer, seconds)));
    }
    this.path?.mark(seconds);
  }

  pointNear(x, y) {
    this.pointAt(this.path.timeNear(x, y, this.time));
  }

  refresh() {
    for (const plot of this.plots) {
      if (!plot.tags.includes("fixed")) fit(plot, this.time);
    }
    const isZoomed = this.time.end - this.time.start < 0.999 * (this.whole[1] - this.whole[0]);
    this.path?.highlight(isZoomed ? this.time : null);
  }
}

class Path {
  constructor(doc) {
    const source = doc.get_model_by_name("estimate");
    const [x, y, yaw, ellipse, perRadian] = source.tags, data = source.data;
    const deviation = (key, row) => (data[`${key}_high`][row] - data[`${key}_low`][row]) / 6;
    this.times = data.time;
    this.x = data[x];
    this.y = data[y];
    this.heading = row => yaw ? data[yaw][row] / (perRadian || 1) : 0;
    // The Cholesky factor of the position's covariance, scaled to the 95 % ellipse.
    this.shape = row => {
      const a = deviation(x, row), b = a && data.cross[row] / a;
      const c = Math.sqrt(Math.max(deviation(y, row) ** 2 - b ** 2, 0));
      return [a, b, c].map(value => value * Math.sqrt(ellipse));
    };
    this.draw = (name, columns) => doc.get_model_by_name(name).data_source.data = columns;
  }

  mark(seconds) {
    const row = nearest(this.times, seconds), x = this.x[row], y = this.y[row];
    const [a, b, c] = this.shape(row);
    const turns = Array.from({length: 48}, (_, index) => index * Math.PI / 24);
    this.draw("robot", {x: [x], y: [y], angle: [this.heading(row) - Math.PI / 2]});
    this.draw("ellipse", {
      x: turns.map(turn => x + a * Math.cos(turn)),
      y: turns.map(turn => y + b * Math.cos(turn) + c * Math.sin(turn)),
    });
  }

  highlight(window) {
    const rows = (_, row) => window && within(this.times[row], window);
    this.draw("window", {x: [...this.x].filter(rows), y: [...this.y].filter(rows)});
  }

  timeNear(x, y, window) {
    let best = NaN, least = Infinity;
    this.times.forEach((time, row) => {
      const distance = Math.hypot(this.x[row] - x, this.y[row] - y);
      if (distance < least && within(time, window)) [best, least] = [time, distance];
    });
    return best;
  }
}

function tagged(plot) {
  return plot.renderers.filter(({glyph}) => glyph.tags.length);
}

function within(time, window) {
  return time >= window.start && time <= window.end;
}

function nearest(times, seconds) {
  let low = 0, high = times.length - 1;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (times[middle] < seconds) low = middle;
    else high = middle;
  }
  return seconds - times[low] <= times[high] - seconds ? low : high;
}

function readout({data_source: {data}, glyph}, seconds) {
  const key = glyph.y.field, row = nearest(data.time, seconds), value = data[key][row];
  const span = document.createElement("span");
  span.style.color = glyph.line_color.value ?? glyph.fill_color.value;
  if (Number.isNaN(value)) return span;
  span.textContent = Math.abs(value) >= 10 ? value.toFixed(2) : +value.toPrecision(4);
  const high = data[`${key}_high`], low = data[`${key}_low`];
  if (high && key != "distance") span.append(` ± ${+((high[row] - low[row]) / 2).toPrecision(2)}`);
  return span;
}

// Sets a plot's y axis to what is visible in the time window.
function fit(plot, window) {
  const isLog = plot.y_scale.type == "LogScale";
  let low = Infinity, high = -Infinity;
  for (const {visible, glyph, data_source: {data}} of tagged(plot)) {
    const trim = glyph.tags[1];
    if (!visible || trim === null) continue;
    for (const {field} of glyph.y ? [glyph.y] : [glyph.y1, glyph.y2]) {
      const values = data[field].filter(
        (value, row) => within(data.time[row], window) && (isLog ? value > 0 : !isNaN(value)));
      if (!values.length) continue;
      const cut = Math.floor(trim * values.length);
      values.sort();
      low = Math.min(low, values[cut]);
      high = Math.max(high, values[values.length - 1 - cut]);
    }
  }
  if (low > high) return;
  if (isLog) {
    plot.y_range.setv({start: Math.max(low, high / 1e9) / 2, end: high * 2});
  } else {
    const margin = Math.max(0.08 * (high - low), 1e-6 * Math.abs(high)) || 1;
    plot.y_range.setv({start: low - margin, end: high + margin});
  }
}
