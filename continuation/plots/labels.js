// Where labels go, in pixels. This is the method of placing.py, which explains it.
"use strict";
const DISTANCES = [9, 13, 21, 32, 45, 61, 80, 101, 128, 160, 200];
const [DIRECTIONS, LEADER, PASSES, BESIDE, CLEARER] = [24, 16, 4, 4, 6];
const COST = { noRoom: 1e5, marker: 2700, curve: 530, faint: 16, misleads: 60 };
const CUTS = { label: 400, leader: 40, marker: 20 };

// The shares of the way from a to b at which it enters and leaves a box. A miss leaves first.
function within(a, b, centre, half) {
  let [enter, leave] = [0, 1];
  for (const k of [0, 1]) {
    const step = b[k] - a[k] || 1e-9;
    const [first, second] = [-1, 1].map((sign) => (centre[k] + sign * half[k] - a[k]) / step);
    [enter, leave] = [Math.max(enter, Math.min(first, second)), Math.min(leave, Math.max(first, second))];
  }
  return [enter, leave];
}

function cuts(a, b, centre, half) {
  const [enter, leave] = within(a, b, centre, half);
  return enter < leave;
}

function cross(a, b, c, d) {
  const turn = (p, q, r) => (q[0] - p[0]) * (r[1] - p[1]) - (q[1] - p[1]) * (r[0] - p[0]);
  return turn(a, b, c) * turn(a, b, d) < 0 && turn(c, d, a) * turn(c, d, b) < 0;
}

// Points at most 1 apart on the part of a line that lies in a frame of this size.
function alongLine(points, size) {
  const [found, middle] = [[], size.map((length) => length / 2)];
  for (let k = 1; k < points.length; k++) {
    const [a, b] = [points[k - 1], points[k]];
    if (![...a, ...b].every(Number.isFinite)) continue;
    const [enter, leave] = within(a, b, middle, middle);
    const count = Math.ceil((leave - enter) * Math.hypot(b[0] - a[0], b[1] - a[1]));
    for (let i = 0; enter <= leave && i <= count; i++) {
      const share = enter + ((leave - enter) * i) / (count || 1);
      found.push([a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])]);
    }
  }
  return found;
}

// Gives the cost of a box for covering any of the points, each of which has a reach.
function obstacle(points, reach, cost, size) {
  const [width, height] = size.map((length) => Math.ceil(length) + 2);
  const cell = (value, k) => Math.floor(Math.min(Math.max(value, 0), size[k]));
  const sums = new Int32Array(width * height);
  for (const point of points)
    if (point.every((value, k) => value >= -reach && value <= size[k] + reach))
      sums[(cell(point[0], 0) + 1) * height + cell(point[1], 1) + 1] = 1;
  for (let i = 1; i < width; i++)
    for (let j = 1, at = i * height + 1; j < height; j++, at++)
      sums[at] += sums[at - 1] + sums[at - height] - sums[at - height - 1];
  return (centre, half) => {
    const [left, bottom] = centre.map((value, k) => cell(value - half[k] - reach, k));
    const [right, top] = centre.map((value, k) => cell(value + half[k] + reach, k) + 1);
    const sum = (i, j) => sums[i * height + j];
    return sum(right, top) - sum(left, top) - sum(right, bottom) + sum(left, bottom) ? cost : 0;
  };
}

// The places that a label may take, cheapest first, with the costs that no other label changes.
function candidates({ anchor, half }, markers, obstacles, size) {
  const others = markers.filter((other) => Math.hypot(other[0] - anchor[0], other[1] - anchor[1]) > BESIDE);
  const found = DISTANCES.flatMap((distance) =>
    Array.from({ length: DIRECTIONS }, (_, turn) => {
      const angle = Math.PI / 4 + (2 * Math.PI * turn) / DIRECTIONS;
      const way = [Math.cos(angle), -Math.sin(angle)]; // pixels count downward
      const tip = anchor.map((value, k) => value + distance * way[k]);
      const centre = tip.map((value, k) => value + (half[k] * way[k]) / Math.max(...way.map(Math.abs)));
      const gap = ([x, y]) => Math.hypot(Math.max(Math.abs(x - centre[0]) - half[0], 0), y - centre[1]);
      const isLed = distance > LEADER;
      let cost = distance + 0.05 * turn;
      cost += COST.noRoom * centre.some((value, k) => value < half[k] || value + half[k] > size[k]);
      for (const costOf of obstacles) cost += costOf(centre, half);
      if (isLed) cost += CUTS.marker * others.some((other) => cuts(anchor, tip, other, [BESIDE, BESIDE]));
      else cost += COST.misleads * others.some((other) => gap(other) < gap(anchor) + CLEARER);
      return { anchor, half, centre, tip: isLed ? tip : null, cost };
    }),
  );
  return found.sort((a, b) => a.cost - b.cost);
}

function clash(spot, other) {
  const overlaps = spot.centre.every((value, k) => Math.abs(value - other.centre[k]) < spot.half[k] + other.half[k]);
  let cost = COST.noRoom * overlaps;
  if (spot.tip) cost += CUTS.label * cuts(spot.anchor, spot.tip, other.centre, other.half);
  if (other.tip) cost += CUTS.label * cuts(other.anchor, other.tip, spot.centre, spot.half);
  if (spot.tip && other.tip) cost += CUTS.leader * cross(spot.anchor, spot.tip, other.anchor, other.tip);
  return cost;
}

// For each label {anchor, half}, its centre and the tip of any line to it, or null if it has no room.
function placeLabels(labels, markers, obstacles, size) {
  const options = labels.map((label) => candidates(label, markers, obstacles, size));
  const chosen = labels.map(() => null);
  for (let pass = 0, moved = true; moved && pass < PASSES; pass++) {
    moved = false;
    options.forEach((spots, k) => {
      const others = chosen.filter((spot, i) => spot && i !== k);
      let [best, least] = [null, COST.noRoom];
      for (const spot of spots) {
        if (spot.cost >= least) break;
        const cost = others.reduce((sum, other) => sum + clash(spot, other), spot.cost);
        if (cost < least) [best, least] = [spot, cost];
      }
      moved ||= best !== chosen[k];
      chosen[k] = best;
    });
  }
  return chosen;
}
