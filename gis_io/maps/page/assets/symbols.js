// Signs, meters, queues, incidents and names, placed beside the road in order of importance until there is no room.

const MOST_OF_A_KIND = 80;
const ROUTE_SPACING_PX = 420;
const EXITS_FROM_ZOOM = 11.5;
const NUMBERS_FROM_ZOOM = 11;

function eventsNow(study) {
  const now = study.timeS[study.state.frame];
  return study.run.events.filter((event) => event.startS <= now && now < event.endS);
}

// Each symbol is {cell, share, glyph}; a `quiet` one is a name, with no line to the road and nothing to click.
function trafficSymbols(study, glyphs, roads, zoom) {
  const { run, state } = study, inView = new Set(roads.visible), isFar = zoom < NUMBERS_FROM_ZOOM;
  const shown = (series, frame, order) =>
    present(series, frame)
      .filter(({ cell }) => inView.has(cell))
      .sort((a, b) => order * (a.value - b.value))
      .slice(0, isFar ? MOST_OF_A_KIND / 5 : MOST_OF_A_KIND);
  const each = (items, share, glyph) => items.map(({ cell, value }) => ({ cell, share, glyph: glyph(figure(value), cell) }));
  const events = eventsNow(study).filter((event) => event.cells.length && event.kind !== "weather");
  return [
    ...events.map(({ kind, cells }) => ({
      cell: cells[0],
      share: 0.5,
      glyph: kind === "extra_lane" ? glyphs.extraLane() : glyphs.incident(),
    })),
    ...study.hotspots.map((hotspot, rank) => ({
      cell: study.cellIn(run, { run: study.runs[hotspot.run], cell: hotspot.cell }),
      share: 0,
      glyph: glyphs.rank(String(rank + 1)),
    })),
    ...each(shown(run.diverted, 0, -1), 0.5, glyphs.diverted),
    ...each(shown(run.sign, state.frame, 1), 0, (text, cell) => glyphs.sign(text, run.signInMph[cell])),
    ...each(shown(run.meter, state.frame, 1), 1, (text) => glyphs.meter(isFar ? "" : text)),
    ...each(shown(run.rampQueue, state.frame, -1), 0, glyphs.queue),
  ].filter(({ cell }) => inView.has(cell));
}

// Route numbers, arrows and exits, which tell a reader where they are even with no basemap.
function nameSymbols(study, glyphs, roads, zoom) {
  const inView = new Set(roads.visible), symbols = [], shields = [], named = new Set();
  for (const { route, paths } of study.corridors) {
    const path = Array.from(paths[study.run.index] ?? []).filter((cell) => inView.has(cell));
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
      } else if (zoom >= NUMBERS_FROM_ZOOM) symbols.push({ cell, share: 0.5, glyph: glyphs.chevron(angle), quiet: true });
    }
  }
  for (const [cell, , text] of zoom >= EXITS_FROM_ZOOM ? study.run.network.exits : []) {
    if (!inView.has(cell) || named.has(text) || text.startsWith("to ")) continue;
    named.add(text);
    symbols.push({ cell, share: 1, glyph: glyphs.label(shortened(text, 26)), quiet: true });
  }
  return symbols;
}

// Returns the symbols that found room, each with its centre and its foot on the road.
function placeSymbols(symbols, roads) {
  const placed = [];
  const isClear = (x, y, { width, height }, gap) =>
    placed.every((other) =>
      Math.abs(other.x - x) > (other.glyph.width + width) / 2 + gap ||
      Math.abs(other.y - y) > (other.glyph.height + height) / 2 + gap);
  for (const symbol of symbols) {
    const foot = roads.at(symbol.cell, symbol.share), { width, height } = symbol.glyph;
    const reach = foot.halfWidth + (Math.abs(foot.nx) * width + Math.abs(foot.ny) * height) / 2;
    const gaps = symbol.quiet ? [5] : [6, 28, 50];
    const centres = gaps.map((gap) => ({ x: foot.x + foot.nx * (reach + gap), y: foot.y + foot.ny * (reach + gap) }));
    const centre = centres.find(({ x, y }) => isClear(x, y, symbol.glyph, symbol.quiet ? 5 : 1));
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
