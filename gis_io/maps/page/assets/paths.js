// Paths between cells that the reader picks, and travel times along them.
// These follow corridor_between and travel_time_s in Python, and a test holds them to the same answers.

// The cells of the path that is quickest at free speed, or null.
function quickestPath({ successors, lengthM, freeSpeed }, from, to) {
  const cost = new Map([[from, 0]]),
    before = new Map(),
    open = new Set([from]);
  while (open.size) {
    let cell = -1; // a freeway's frontier is a few dozen cells, so no heap is needed
    for (const other of open) if (cell < 0 || cost.get(other) < cost.get(cell)) cell = other;
    if (cell === to) {
      const path = [to];
      while (path.at(-1) !== from) path.push(before.get(path.at(-1)));
      return path.reverse();
    }
    open.delete(cell);
    for (const next of successors[cell]) {
      const reached = cost.get(cell) + lengthM[next] / freeSpeed[next];
      if (reached >= cost.get(next)) continue;
      cost.set(next, reached);
      before.set(next, cell);
      open.add(next);
    }
  }
  return null;
}

// When something that grows at `rate(frame)` a second has grown by `amount` since `startS`; NaN if the run ends first.
function timeToCover(timeS, frames, startS, amount, rate) {
  let low = 1,
    high = frames;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (timeS[middle] > startS) high = middle;
    else low = middle + 1;
  }
  for (let frame = low, now = startS; frame < frames; now = timeS[frame++]) {
    const room = rate(frame) * (timeS[frame] - now);
    if (room >= amount) return amount ? now + amount / rate(frame) : now;
    amount -= room;
  }
  return NaN;
}

function freeFlowS({ units }, { lengthM, freeSpeed }, path) {
  return path.reduce((total, cell) => total + (3600 * lengthM[cell]) / units.metres / freeSpeed[cell], 0);
}

// The experienced travel time for a departure at each frame.
function travelTimesS(study, run, path) {
  const { timeS, units } = study,
    { network, frames } = run;
  const [speed, flow, density, waiting] = ["speed", "flow", "density", "waiting"].map((name) => reader(run, name));
  return Array.from({ length: frames }, (_, departure) => {
    let clock = timeS[departure];
    for (const cell of path) {
      const length = network.lengthM[cell] / units.metres;
      if (network.predecessors[cell].length) {
        clock = timeToCover(timeS, frames, clock, length, (frame) => speed(frame, cell) / 3600);
      } else {
        const ahead = density(departure, cell) * length * network.lanes[cell] + (waiting(departure, cell) || 0);
        const served = timeToCover(timeS, frames, clock, ahead, (frame) => flow(frame, cell) / 3600);
        clock = Math.max(served, clock + freeFlowS(study, network, [cell]));
      }
    }
    return clock <= timeS[frames - 1] ? clock - timeS[departure] : NaN;
  });
}
