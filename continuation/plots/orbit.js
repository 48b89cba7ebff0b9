// The panel with the orbit at a point of a branch. Its quantity 0 is the time. A large model has its
// profile there, whose first `profileAxes` quantities are the coordinates.
"use strict";
let lastOrbit;

// A long branch holds only some of its orbits. Then this is the nearest, and the title says where.
function drawOrbit([number, index] = lastOrbit) {
  lastOrbit = [number, index];
  const branch = branches[number];
  const kept = Object.keys(branch.orbits).map(Number);
  element("orbits").hidden = !kept.length;
  if (!kept.length) return;
  const nearest = kept.reduce((best, k) => (Math.abs(k - index) < Math.abs(best - index) ? k : best));
  const axes = ["across", "up"].map((id) => element(id).selectedIndex);
  const isHeatMap = profileAxes === 2 && axes[0] === 0 && axes[1] > 1;
  const [xs, ys] = (isHeatMap ? [0, 1] : axes).map((k) => branch.orbits[nearest][k]);
  const hasEnds = Boolean(xs.equilibria && ys.equilibria);
  const [x, y] = [xs, ys].map(({ lo, step, levels, equilibria }) => {
    const values = levels.map((level) => lo + step * level);
    return hasEnds ? [equilibria[0], ...values, equilibria[1]] : values;
  });
  const isDashed = !plane && !side(branch.stable, nearest);
  const line = { color: COLOURS[0], width: 2, dash: isDashed ? "6px,4px" : "solid", simplify: false };
  const isPoint = [x, y].every((values) => new Set(values).size === 1);
  const traces = [{ x, y, mode: isPoint ? "markers" : "lines", line }];
  if (isHeatMap) {
    const { lo, step, levels } = branch.orbits[nearest][axes[1]];
    const colorbar = { thickness: 10, title: { text: plain(orbitNames[axes[1]]) } };
    traces[0] = { type: "heatmap", x, y, z: levels.map((level) => lo + step * level), colorscale: "Viridis", colorbar };
  }
  const marker = { color: "white", size: 8, line: { color: "black", width: 1.2 } };
  if (hasEnds) traces.push({ x: xs.equilibria, y: ys.equilibria, mode: "markers", marker, cliponaxis: false });
  const where = ranges.map((_, k) => `${names[k]} = ${Number(branch.values[k][0][nearest].toPrecision(5))}`);
  const [xaxis, yaxis] = [x, y].map((values, k) => ({
    title: { text: plain(orbitNames[isHeatMap ? k : axes[k]]), standoff: 4 },
    range: isHeatMap ? undefined : padded(Math.min(...values), Math.max(...values)),
    exponentformat: "e",
    zeroline: false,
    automargin: true,
  }));
  const title = { text: plain(`The ${profileAxes ? "profile" : "orbit"} at ${where.join(", ")}`), font: { size: 13 } };
  const layout = { title, xaxis, yaxis, showlegend: false, hovermode: false, margin: { t: 30, r: 10, b: 35, l: 50 } };
  Plotly.react("orbit", traces, layout, { ...CONFIG, displayModeBar: false });
}

function offerOrbitAxes() {
  ["across", "up"].forEach((id, k) => {
    orbitNames.forEach((name) => element(id).add(new Option(name)));
    element(id).selectedIndex = orbitAxes[k];
    element(id).onchange = () => drawOrbit();
  });
  if (profileAxes !== 2) return;
  for (const k of [0, 1]) element("up").options[k].hidden = true;
  element("across").disabled = true;
  element("across").options[0].text = `${orbitNames[0]} and ${orbitNames[1]}`;
}
