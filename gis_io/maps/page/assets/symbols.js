// Signs, meters, queues, incidents and names, placed beside the road in order of importance until there is no room.

const MOST_OF_A_KIND = 80;
const MOST_WITH_NUMBERS = 10; // more meters or queues than this in view would bury the roads under figures
const ROUTE_SPACING_PX = 380;
const EXITS_FROM_ZOOM = 11.5;
const REGION_BELOW_ZOOM = 10.5;

// A frame shows the interval that ends at it, so an event counts if it touches that.
function eventsNow(study) {
  const { frame } = study.state;
  return study.run.events.filter(({ startS, endS }) => startS <= study.timeS[frame] && study.timeS[Math.max(frame - 1, 0)] < endS);
}

// Each symbol is {cell, share, glyph}. A `quiet` one is a name, with no line to the road and nothing to click.
function trafficSymbols(study, glyphs, roads, zoom) {
  const { run, state } = study, most = zoom < REGION_BELOW_ZOOM ? MOST_WITH_NUMBERS : MOST_OF_A_KIND;
  const inView = ({ cell }) => roads.isVisible[cell];
  const lowest = (series, frame) => present(series, frame).filter(inView).sort((a, b) => a.value - b.value);
  const highest = (series, frame) => lowest(series, frame).reverse().slice(0, MOST_WITH_NUMBERS);
  const each = (items, share, glyph) =>
    items.slice(0, most).map(({ cell, value }) => ({ cell, share, glyph: glyph(figure(value), cell) }));
  const meters = lowest(run.meter, state.frame);
  const events = eventsNow(study).filter((event) => event.cells.length && event.kind !== "weather");
  return [
    ...events.map(({ kind, cells }) => ({
      cell: cells[0],
      share: 0.5,
      glyph: kind === "extra_lane" ? glyphs.extraLane() : glyphs.incident(),
    })),
    ...study.hotspots.map((hotspot, rank) => ({
      cell: study.cellIn(run, { run: study.runs[hotspot.run], cell: hotspot.cell }),
      share: 0.25,
      glyph: glyphs.rank(String(rank + 1)),
    })),
    ...each(highest(run.diverted, 0), 0.5, glyphs.diverted),
    ...each(lowest(run.sign, state.frame), 0, (text, cell) => glyphs.sign(text, run.signInMph[cell])),
    ...each(meters, 1, (text) => glyphs.meter(meters.length > MOST_WITH_NUMBERS ? "" : text)),
    ...each(highest(run.rampQueue, state.frame), 0, glyphs.queue),
  ].filter(inView);
}

// Route numbers, arrows and exits, which tell a reader where they are even with no basemap.
function nameSymbols(study, glyphs, roads, zoom) {
  const symbols = [], shields = [], named = new Set();
  for (const { route, paths } of study.corridors) {
    const path = Array.from(paths[study.run.index] ?? []).filter((cell) => roads.isVisible[cell]);
    let sincePx = ROUTE_SPACING_PX * 0.8, last = null;
    for (const cell of path) {
      const here = roads.at(cell, 0.5);
      sincePx += Math.hypot(here.x - (last ?? here).x, here.y - (last ?? here).y);
      last = here;
      if (sincePx < ROUTE_SPACING_PX) continue;
      sincePx = 0;
      const isNear = (other) => other.route === route && Math.hypot(other.x - here.x, other.y - here.y) < 260;
      const angle = Math.atan2(here.ny, here.nx) + (study.leftHand ? 1 : -1) * (Math.PI / 2);
      if (route && !shields.some(isNear)) {
        shields.push({ ...here, route });
        symbols.push({ cell, share: 0.5, glyph: glyphs.route(shortened(route, 14)), quiet: true });
      } else if (zoom >= REGION_BELOW_ZOOM) symbols.push({ cell, share: 0.5, glyph: glyphs.chevron(angle), quiet: true });
    }
  }
  for (const [cell, , text] of zoom >= EXITS_FROM_ZOOM ? study.run.network.exits : []) {
    if (!roads.isVisible[cell] || named.has(text) || text.startsWith("to ")) continue;
    named.add(text);
    symbols.push({ cell, share: 1, glyph: glyphs.label(shortened(text, 26)), quiet: true });
  }
  return symbols;
}

// Where a symbol could stand: on the kerb side and close by for choice, and otherwise further off or to one side.
function candidates({ glyph: { width, height }, quiet }, foot) {
  const outward = Math.atan2(foot.ny, foot.nx);
  return (quiet ? [4, 12] : [5, 18, 34]).flatMap((gap) =>
    [0, 0.7, -0.7].map((turn) => {
      const dx = Math.cos(outward + turn), dy = Math.sin(outward + turn);
      const reach = foot.halfWidth + (Math.abs(dx) * width + Math.abs(dy) * height) / 2 + gap;
      return { x: foot.x + dx * reach, y: foot.y + dy * reach };
    }));
}

// Returns the symbols that found room, each with its centre and its foot on the road.
function placeSymbols(symbols, roads) {
  const placed = [];
  for (const symbol of symbols) {
    const { glyph, quiet } = symbol, foot = roads.at(symbol.cell, symbol.share), gap = quiet ? 5 : 1;
    const isClear = ({ x, y }) =>
      placed.every((other) =>
        Math.abs(other.x - x) > (other.glyph.width + glyph.width) / 2 + gap ||
        Math.abs(other.y - y) > (other.glyph.height + glyph.height) / 2 + gap);
    const spots = candidates(symbol, foot);
    const centre = spots.find((spot) => !roads.crosses(spot, glyph) && isClear(spot)) ?? (!quiet && spots.find(isClear));
    if (centre) placed.push({ ...symbol, ...centre, foot });
  }
  return placed;
}

function drawSymbols(context, placed) {
  Object.assign(context, { strokeStyle: "#3c4956", lineWidth: 0.8 });
  context.beginPath();
  for (const { x, y, foot } of placed.filter(({ quiet }) => !quiet)) {
    context.moveTo(foot.x + foot.nx * foot.halfWidth, foot.y + foot.ny * foot.halfWidth);
    context.lineTo(x, y);
  }
  context.stroke();
  for (const { x, y, glyph } of placed) {
    context.save();
    context.translate(x, y);
    glyph.draw(context);
    context.restore();
  }
}
