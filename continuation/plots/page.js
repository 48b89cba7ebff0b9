// Draws the content that page.py writes. values[name][side][point] has two sides, the maximum and
// the minimum, for a state on cycles, and otherwise one.
"use strict";
const element = (id) => document.getElementById(id);
const { names, ranges, axes, branches } = JSON.parse(element("content").textContent);

const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];
const ASYMPTOTE = 0.025; // of the range; this near to its pole, a branch no longer sets the view
const DECADES = 1e3; // a range whose ends differ by this factor opens on a logarithmic axis
const CONFIG = { responsive: true, displaylogo: false, showSendToCloud: false, doubleClick: "reset" };

// Plotly reads its labels as markup.
const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const shown = (value) => (value === null ? "none" : String(Number(value.toPrecision(7))));
const title = (number) => `${number}: ${branches[number].noun}`;
const side = (sides, k) => sides[Math.min(k, sides.length - 1)];

function lines(branch, number, x, y) {
  const traces = [];
  const [xs, ys] = [branch.values[x], branch.values[y]];
  const breaks = new Set(branch.special.map((point) => point.index));
  for (let k = 0; k < Math.max(xs.length, ys.length); k++) {
    for (let first = 0, last = 1; last <= branch.stable.length; last++) {
      const stable = branch.stable[first];
      if (branch.stable[last] === stable && !breaks.has(last)) continue;
      const points = Array.from({ length: last - first + 1 }, (_, i) => first + i);
      traces.push({
        ...placed(points.map((i) => [number, i, k, stable ? "stable" : "unstable"]), x, y),
        mode: "lines",
        name: title(number),
        legendgroup: String(number),
        showlegend: !traces.length,
        line: {
          color: COLOURS[number % COLOURS.length],
          width: stable ? 3 : 1.6,
          dash: stable ? "solid" : "6px,4px",
        },
      });
      first = last;
    }
  }
  return traces;
}

// The places and the hover texts of points, each given as [branch, index, side, heading].
function placed(points, x, y) {
  const [xs, ys] = [x, y].map((name) => points.map(([b, i, k]) => side(branches[b].values[name], k)[i]));
  const hover = ([, , , heading], j) =>
    [heading, `${names[x]} = ${shown(xs[j])}`, `${names[y]} = ${shown(ys[j])}`].map(plain).join("<br>");
  return { x: xs, y: ys, customdata: points, hovertext: points.map(hover), hoverinfo: "text" };
}

function markers(x, y) {
  const found = new Map();
  branches.forEach((branch, number) => {
    for (const { index, label, type } of branch.special) {
      const isDrawn = branch.values[x][0][index] !== null && branch.values[y][0][index] !== null;
      if (isDrawn && !found.has(label)) found.set(label, [number, index, 0, `${label}, ${type}`]);
    }
  });
  return {
    ...placed([...found.values()], x, y),
    mode: "markers+text",
    text: [...found.keys()],
    textposition: "top right",
    marker: { color: "black", size: 8 },
    showlegend: false,
    cliponaxis: false,
  };
}

// The range of an axis, without the tails that run to infinity.
function extent(name, isLog) {
  let [lo, hi] = [Infinity, -Infinity];
  const include = (value) => {
    if (value === null || (isLog && value <= 0)) return;
    const place = isLog ? Math.log10(value) : value;
    [lo, hi] = [Math.min(lo, place), Math.max(hi, place)];
  };
  (ranges[name] ?? []).forEach(include);
  for (const branch of branches) {
    const free = branch.values[0][0];
    const isNear = (i, end) => Math.abs(free[i] - free.at(end)) < ASYMPTOTE * (ranges[0][1] - ranges[0][0]);
    let [first, last] = [0, free.length - 1];
    while (branch.unbounded[0] && first <= last && isNear(first, 0)) first++;
    while (branch.unbounded[1] && first <= last && isNear(last, -1)) last--;
    for (const values of branch.values[name]) values.slice(first, last + 1).forEach(include);
  }
  const margin = 0.05 * (hi - lo > 1e-9 * Math.abs(hi) ? hi - lo : Math.abs(hi) || 1);
  return lo <= hi ? [lo - margin, hi + margin] : undefined;
}

function axis(id) {
  const [name, isLog] = [element(id).selectedIndex, element(`${id}log`).checked];
  return {
    title: { text: plain(names[name]) },
    type: isLog ? "log" : "linear",
    range: extent(name, isLog),
    exponentformat: "e",
    zeroline: false,
    showline: true,
    automargin: true,
  };
}

function draw() {
  const [x, y] = [element("x").selectedIndex, element("y").selectedIndex];
  const traces = [...branches.flatMap((branch, number) => lines(branch, number, x, y)), markers(x, y)];
  const layout = {
    xaxis: axis("x"),
    yaxis: axis("y"),
    hovermode: "closest",
    margin: { t: 30, r: 30, b: 50, l: 60 },
    showlegend: true,
    legend: { orientation: "h", y: -0.15 },
  };
  return Plotly.newPlot("diagram", traces, layout, CONFIG).then((plot) =>
    plot.on("plotly_hover", ({ points }) => inspect(points[0].customdata)),
  );
}

// Show the spectrum and all values of one point.
function inspect([number, index, , heading]) {
  const branch = branches[number];
  const [real, imag, isCycle] = [branch.real[index], branch.imag[index], branch.cycles];
  const what = isCycle ? "Floquet multipliers" : "Eigenvalues";
  const isGrowing = (re, k) => (isCycle ? Math.hypot(re, imag[k]) > 1 + 1e-6 : re > 0);
  const color = real.map((re, k) => COLOURS[Number(isGrowing(re, k))]);
  const frame = { rangemode: "tozero", exponentformat: "e", automargin: true };
  const layout = {
    title: { text: what, font: { size: 14 } },
    xaxis: { ...frame, title: { text: "real" } },
    yaxis: { ...frame, title: { text: "imaginary" }, scaleanchor: isCycle && "x" },
    shapes: isCycle ? [{ type: "circle", x0: -1, y0: -1, x1: 1, y1: 1, line: { width: 1 } }] : [],
    margin: { t: 30, r: 10, b: 40, l: 50 },
  };
  const trace = { x: real, y: imag, mode: "markers", marker: { color, size: 9 }, cliponaxis: false };
  Plotly.react("spectrum", [trace], layout, { ...CONFIG, displayModeBar: false });
  const values = names.flatMap((name, k) => {
    const sides = branch.values[k].map((along) => along[index]).reverse();
    return sides[0] === null ? [] : [`${name} = ${sides.map(shown).join(" to ")}`];
  });
  const spectrum = real.map(
    (re, k) => shown(re) + (imag[k] ? ` ${imag[k] < 0 ? "-" : "+"} ${shown(Math.abs(imag[k]))}i` : ""),
  );
  const lead = `${heading} (branch ${title(number)})`;
  element("point").textContent = [lead, ...values, "", what, ...spectrum].join("\n");
}

["x", "y"].forEach((id, k) => {
  names.forEach((name) => element(id).add(new Option(name)));
  element(id).selectedIndex = axes[k];
  const [lo, hi] = ranges[axes[k]] ?? [0, 0];
  element(`${id}log`).checked = lo > 0 && hi >= DECADES * lo;
  element(id).onchange = element(`${id}log`).onchange = draw;
});
draw();
inspect(markers(...axes).customdata[0] ?? [0, 0, 0, "first point"]);
