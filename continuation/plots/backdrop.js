// What lies behind the curves, and the strip of regimes. The parameter is the quantity 0.
"use strict";
const OPACITY = { band: 0.25, rough: 0.08, edge: 0.6 };
const STRIP = { height: 18, gap: 4 }; // pixels
const DOT = { size: 2.4, sharpness: 2, colour: "#20202048" }; // the image's pixels, and those to a screen's
const HATCH = { gap: 9, colour: "#CCCCCC" };

const tinted = (colour, opacity) => colour + Math.round(255 * opacity).toString(16).padStart(2, "0");
const isHeld = (sides) => sides.flat().every((value) => value !== null);

// Against the parameter, what each band fills. Between two other quantities, its box.
function bandTraces(x, y) {
  const listed = new Set();
  return bands.flatMap(({ name, colour, values, descriptions }) => {
    if (!isHeld(values[x]) || !isHeld(values[y])) return [];
    const around = ([upper, lower]) => [...upper, ...[...lower].reverse(), upper[0]];
    const corners = (sides, order) => order.map((k) => [Math.min, Math.max][k](...sides.flat()));
    const isBox = x !== 0 && y !== 0;
    const [xs, ys] = isBox
      ? [corners(values[x], [0, 1, 1, 0, 0]), corners(values[y], [0, 0, 1, 1, 0])]
      : [around(values[x]), around(values[y])];
    const texts = [descriptions[0], ...descriptions, descriptions.at(-1)].map(plain);
    const isPoint = new Set(xs).size === 1 && new Set(ys).size === 1;
    const hasNoBreadth = [x, y].every((k) => values[k][0].every((value, i) => value === values[k][1][i]));
    const isThin = hasNoBreadth || values[0][0][0] === values[0][0].at(-1);
    return {
      x: xs,
      y: ys,
      mode: isPoint ? "markers" : "lines",
      fill: "toself",
      fillcolor: tinted(colour, isBox ? OPACITY.rough : OPACITY.band),
      line: { color: tinted(colour, OPACITY.edge), width: isThin && !isBox ? 4 : 1, simplify: false },
      name: isBox ? `bounds of ${name}` : name,
      legendgroup: name,
      legendrank: 1001,
      showlegend: !listed.has(name) && Boolean(listed.add(name)),
      hoveron: "points",
      hoverinfo: "text",
      hovertext: isBox ? name : around([texts, texts]),
    };
  });
}

// A map's iterates, as one image of the present view. So many markers would stall the page.
function dotImages(x, y, { xaxis, yaxis }) {
  if (!dots?.[x] || !dots[y]) return [];
  const canvas = document.createElement("canvas");
  [canvas.width, canvas.height] = [xaxis, yaxis].map((axis) => Math.round(DOT.sharpness * axis._length));
  const [xs, ys] = [[dots[x], xaxis], [dots[y], yaxis]].map(([{ lo, hi, isLog, top, levels }, axis]) => {
    const value = (share) => (isLog ? lo * (hi / lo) ** share : lo + (hi - lo) * share);
    return levels.map((level) => (level < 0 ? NaN : DOT.sharpness * axis.c2p(value(level / top))));
  });
  const pen = canvas.getContext("2d");
  pen.fillStyle = DOT.colour;
  xs.forEach((left, k) => pen.fillRect(left - DOT.size / 2, ys[k] - DOT.size / 2, DOT.size, DOT.size));
  const place = { xref: "paper", yref: "paper", x: 0, y: 1, sizex: 1, sizey: 1, sizing: "stretch" };
  return [{ source: canvas.toDataURL(), layer: "below", ...place }];
}

// Against the parameter: the intervals that are unknown, and those of bands with no values to show.
function intervals(x, y) {
  if (x !== 0 && y !== 0) return [];
  const bare = bands.filter(({ values }) => !isHeld(values[x || y]));
  return [
    ...unknown.intervals.map(([lo, hi]) => ({ ...unknown, lo, hi })),
    ...bare.map((band) => ({ ...band, lo: band.values[0][0][0], hi: band.values[0][0].at(-1) })),
  ];
}

function intervalShapes(x, y) {
  const [listed, [along, across]] = [new Set(), x === 0 ? "xy" : "yx"];
  return intervals(x, y).map(({ lo, hi, name, colour, hatched }) => ({
    type: "rect",
    layer: "below",
    [`${along}0`]: lo,
    [`${along}1`]: hi,
    [`${across}ref`]: `${across} domain`,
    [`${across}0`]: 0,
    [`${across}1`]: 1,
    fillcolor: hatched ? tinted("#000000", 0.04) : tinted(colour, OPACITY.rough),
    line: { color: hatched ? HATCH.colour : tinted(colour, OPACITY.edge), width: lo === hi ? 4 : 1 },
    name,
    legendgroup: name,
    showlegend: !listed.has(name) && Boolean(listed.add(name)),
    legendrank: 1002,
  }));
}

// A shape's own height is in pixels, up from the foot of the picture.
const atFoot = (y0, y1) => ({ yref: "paper", ysizemode: "pixel", yanchor: 0, y0, y1, layer: "below" });
const stripHeight = (share) => STRIP.height * (share - 1) - STRIP.gap;

function stripShapes() {
  const box = (x0, x1, bottom, top) => ({ type: "rect", x0, x1, ...atFoot(stripHeight(bottom), stripHeight(top)) });
  return [
    ...tiles.map(({ lo, hi, bottom, top, colour }) => ({ ...box(lo, hi, bottom, top), fillcolor: colour, line: { width: 0 } })),
    { ...box(...ranges[0], 0, 1), line: { color: "#737373", width: 1 } },
  ];
}

// Plotly cannot hatch a shape, so these are drawn in pixels for the present view.
function hatchShapes(x, y, { xaxis, yaxis }) {
  const [width, height] = [xaxis._length, yaxis._length];
  const span = (axis, ends) => ends.map((end) => Math.min(Math.max(axis.c2p(end, true), 0), axis._length));
  const boxes = (x === 0 || y === 0 ? unknown.intervals : []).map((ends) =>
    x === 0 ? [...span(xaxis, ends), 0, height] : [0, width, ...span(yaxis, ends).map((down) => height - down)],
  );
  for (const { lo, hi, bottom, top, hatched } of hasStrip() ? tiles : [])
    if (hatched) boxes.push([...span(xaxis, [lo, hi]), stripHeight(bottom), stripHeight(top)]);
  let path = "";
  for (const [left, right, bottom, top] of boxes) {
    for (let shift = HATCH.gap * Math.floor((left - top) / HATCH.gap); shift < right - bottom; shift += HATCH.gap) {
      const [from, to] = [Math.max(left, bottom + shift), Math.min(right, top + shift)];
      if (from < to) path += `M${from.toFixed(1)},${(from - shift).toFixed(1)}L${to.toFixed(1)},${(to - shift).toFixed(1)}`;
    }
  }
  const place = { xref: "paper", xsizemode: "pixel", xanchor: 0, ...atFoot() };
  return path ? [{ type: "path", path, ...place, line: { color: HATCH.colour, width: 1 } }] : [];
}

function fillKey(key) {
  const ranked = [...tiles].sort((a, b) => a.rank - b.rank);
  for (const { name, colour, hatched } of new Map(ranked.map((tile) => [tile.name, tile])).values()) {
    const [entry, sample] = ["span", "i"].map((tag) => document.createElement(tag));
    sample.style.backgroundColor = colour;
    sample.classList.toggle("hatched", hatched);
    entry.append(sample, name);
    key.append(entry);
  }
}
