// The regions of a plane of two parameters, and its key. The parameters are the quantities 0 and 1.
"use strict";
const PIXELS = 1.5; // to a point of a line's width
// By matplotlib's names, in line widths. A style in page.html rounds the dashes of no length.
const DASHES = { "--": [3.7, 1.6], "-.": [6.4, 1.6, 1, 1.6], ":": [1, 1.65], o: [0, 1.9] };

const hasRegions = (x, y) => Boolean(plane) && x + y === 1;

function lineOf({ colour, dashes, width }) {
  const dash = DASHES[dashes]?.map((length) => `${(length * width * PIXELS).toFixed(1)}px`).join(",");
  return { color: colour, width: width * PIXELS, dash: dash ?? "solid" };
}

const patternOf = ({ colour, hatched }) =>
  hatched ? { shape: "/", size: 6, solidity: 0.15, bgcolor: colour, fgcolor: plane.hatching, fgopacity: 1 } : {};

// One path for each paint. It returns to its start after each ring, and holes run the other way.
function regionTraces(x, y) {
  return (hasRegions(x, y) ? plane.regions : []).map((region) => {
    const [xs, ys] = [x, y].map((k) => region.rings.flatMap((ring) => [...ring[k], region.rings[0][k][0]]));
    const look = { line: { width: 0, simplify: false }, fill: "toself", fillcolor: region.colour, fillpattern: patternOf(region) };
    return { x: xs, y: ys, mode: "lines", ...look, meta: "region", hoverinfo: "skip", showlegend: false };
  });
}

// The entries of the picture's key, less those of what these axes do not show.
function keyTraces(drawn, x, y) {
  const shown = new Set(drawn.flatMap(({ name, meta }) => meta?.names ?? name));
  const isThin = drawn.some(({ opacity }) => opacity < 1);
  const sample = (entry) => {
    if (entry.sort === "Pen") return { mode: "lines", line: lineOf(entry), opacity: entry.opacity };
    if (entry.sort === "Marker") return { mode: "markers", marker: markerLook([entry]) };
    return { type: "bar", marker: { color: entry.colour, pattern: patternOf(entry), line: { color: plane.hatching, width: 0.7 } } };
  };
  const isShown = ({ sort, name, opacity }) => (sort === "Paint" ? hasRegions(x, y) : opacity < 1 ? isThin : shown.has(name));
  const empty = { x: [null], y: [null], hoverinfo: "skip", showlegend: true, meta: "key" };
  return (plane?.key ?? []).flatMap(([heading, entries]) => {
    const own = entries.filter(isShown).map((entry) => ({ ...empty, ...sample(entry), name: plain(entry.name), legendgroup: entry.name }));
    return heading && own.length ? [{ ...empty, mode: "none", name: `<b>${heading}</b>` }, ...own] : own;
  });
}

// Whether a ray from the point crosses the rings an odd number of times.
function holds(rings, [p, q]) {
  let isInside = false;
  for (const [ps, qs] of rings)
    for (let i = 1; i < ps.length; i++)
      if (qs[i] > q !== qs[i - 1] > q && p < ps[i] + ((q - qs[i]) * (ps[i - 1] - ps[i])) / (qs[i - 1] - qs[i]))
        isInside = !isInside;
  return isInside;
}

// Say what attracts at the cursor, unless that is on a curve.
function describeRegion({ clientX, clientY, target }) {
  const [plot, tip, [x, y]] = [element("diagram"), element("region"), chosen()];
  tip.hidden = true;
  if (!hasRegions(x, y) || !target.classList.contains("nsewdrag") || plot.querySelector(".hovertext")) return;
  const [{ xaxis, yaxis }, { left, top }] = [plot._fullLayout, plot.getBoundingClientRect()];
  const place = [xaxis.p2c(clientX - left - xaxis._offset), yaxis.p2c(clientY - top - yaxis._offset)];
  const at = [place[x], place[y]];
  const region = plane.regions.find(({ rings }) => holds(rings, at));
  if (!region) return;
  const values = at.map((value, k) => `${names[k]} = ${Number(value.toPrecision(4))}`);
  tip.textContent = `${plane.counted}: ${region.name}\n${values.join(", ")}`;
  Object.assign(tip.style, { left: `${clientX + 14}px`, top: `${clientY + 14}px` });
  tip.hidden = false;
}
