// The list of clusters, the tooltip and the framing. Users' text is only ever set as textContent.
// `parts` comes from web_map.py. Bokeh's `plot` holds the view, and web_sheet.js draws the marks.
//
// A "dot" is a row of the data, and an index in the columns of `dots.data`. Its `x` and `y` are in
// map units from `origin`, and its `label` is its cluster, or -1. Without `hasDots`, a dot stands
// for a line that runs `dx` and `dy` to either side of it. A "stack" is the dots that are drawn as
// one. Its `top` is the highest-numbered of them, and `stackOf` has the `id` of each dot's stack.
// The "sheet" is the canvas with the marks. `clusters` has a row for each cluster, by rank,
// and `cells` has the tooltip's values by dot, in a column for each of the `names`. `home` is the
// first view, as west, south, east and north, and `leastSpan` the least that framing a box shows.
// A pointer's event has its position as `x` and `y` on the map, and `sx` and `sy` in pixels.
function startMap(parts) {
  const { plot, origin, home, leastSpan, hasTiles, hasDots, noun, dots, cells, clusters, names } = parts;
  const REACH = 9; // pixels from the pointer to a dot
  const LISTED = 500; // clusters in the list at first; any other joins it when it is selected
  const SELECTION_PADDING = 1.5; // zooming to a cluster shows this many times its extent
  const TOOLTIP_GAP = 14; // pixels from the pointer to the tooltip
  const TOOLTIP_DIGITS = 10; // significant digits, which hides the noise of floating point
  const { x, y, label } = dots.data;
  const area = document.querySelector("main");
  const list = document.querySelector("nav");
  const tooltip = document.querySelector("#tooltip");
  const canvas = document.querySelector("#sheet");
  const pager = document.querySelector("#pager"); // steps through the rows of a stack
  const place = document.querySelector("#pager input"); // the number of the row that is shown
  const entries = new Map(); // the list's button for each label
  const time = makeSlider(document.querySelector("#time"), parts, onSlid);
  const showSheet = makeSheet(canvas, parts, time, onDrawn);
  let selected = -1; // the label of the selected cluster, or -1 for none
  let sheet = { stacks: [] };
  let pointedAt = []; // the dots of the stack that the tooltip shows

  // Appends an element that holds some text, and returns it.
  function add(parent, tag, text) {
    const child = parent.appendChild(document.createElement(tag));
    child.textContent = text;
    return child;
  }

  // Positions are from the origin. Both axes always have the same scale, in map units a pixel.
  let width = area.clientWidth;
  const scale = () => (plot.x_range.end - plot.x_range.start) / width;
  const ranges = [plot.x_range, plot.y_range];
  const middle = () => ranges.map(({ start, end }, axis) => (start + end) / 2 - origin[axis]);

  // Shows the sheet for the current view and selection.
  function refresh() {
    const [across, up] = middle();
    showSheet({ x: across, y: up, scale: scale(), width, height: area.clientHeight }, selected);
  }

  // Centres the view on a position, at a new scale.
  function look(at, newScale) {
    width = area.clientWidth;
    [width, area.clientHeight].forEach((side, axis) => {
      const centre = at[axis] + origin[axis];
      const half = (side * newScale) / 2;
      ranges[axis].setv({ start: centre - half, end: centre + half });
    });
  }

  // Fits a box in the view, enlarged by the factor `padding`. A box with no size keeps the scale.
  function frame([west, south, east, north], padding = 1) {
    const fit = (span, side) => (padding * Math.max(span, leastSpan)) / side;
    const needed = Math.max(fit(east - west, area.clientWidth), fit(north - south, area.clientHeight));
    look([(west + east) / 2, (south + north) / 2], needed || scale());
  }

  // Fades the entries of clusters that have no dot in the slider's window, and draws again.
  function onSlid() {
    const present = new Set(label.filter((_, i) => time.holds(i)));
    for (const [each, button] of entries) button.classList.toggle("absent", !present.has(each));
    hideTooltip();
    refresh();
  }

  // Keeps the stacks for pointing at, and rebuilds the key to their sizes. Its samples are a lone
  // dot, the tallest stack (the one with most dots), and the geometric mean of the two. `drawn` is
  // from web_sheet.js, and its `radiusOf` turns a number of dots into pixels.
  function onDrawn(drawn) {
    sheet = drawn;
    const key = document.getElementById("key");
    key.replaceChildren();
    key.hidden = drawn.tallest === 1 || !hasDots;
    for (const count of new Set([1, Math.round(Math.sqrt(drawn.tallest)), drawn.tallest])) {
      const { style } = add(key, "i", "");
      style.width = style.height = `${2 * drawn.radiusOf(count)}px`;
      key.append(count.toLocaleString("en"));
    }
    key.append(" points at one place");
  }

  // Returns the dots of the nearest stack within reach of the pointer, in the order of their rows.
  // A stack that is larger than the reach can be pointed at anywhere on its disc.
  function stackUnder(event) {
    const across = event.x - origin[0];
    const up = event.y - origin[1];
    const pixel = scale();
    let nearest = null;
    let least = Infinity;
    for (const stack of sheet.stacks) {
      const squaredPixels = ((x[stack.top] - across) ** 2 + (y[stack.top] - up) ** 2) / pixel ** 2;
      if (squaredPixels <= Math.min(least, Math.max(REACH, stack.radius) ** 2)) {
        nearest = stack;
        least = squaredPixels;
      }
    }
    if (nearest === null) return [];
    const members = [];
    for (let i = 0; i <= nearest.top; i++) {
      if (sheet.stackOf[i] === nearest.id) members.push(i);
    }
    return members;
  }

  // Returns the nearest line within reach of the pointer, as a list of one dot or of none.
  function lineUnder(event) {
    const { dx, dy } = dots.data;
    let found = [];
    let least = (REACH * scale()) ** 2;
    for (let i = 0; i < x.length; i++) {
      const across = event.x - origin[0] - x[i];
      const up = event.y - origin[1] - y[i];
      // The line's nearest point, from -1 at one end to 1 at the other. It is the pointer's offset
      // from the line's middle, projected onto the half line (dx, dy).
      const along = Math.min(Math.max((across * dx[i] + up * dy[i]) / (dx[i] ** 2 + dy[i] ** 2), -1), 1);
      const square = (across - along * dx[i]) ** 2 + (up - along * dy[i]) ** 2;
      if (square <= least) {
        found = [i];
        least = square;
      }
    }
    return found;
  }

  // Adds the cluster of this rank to the list. A click on it selects it, or lets it go.
  function addEntry(rank) {
    const { size, colour, streets } = clusters.data;
    const cluster = clusters.data.label[rank];
    const button = add(list, "button", `${noun} ${cluster}: ${size[rank]}`);
    add(button, "i", "").style.background = colour[rank];
    add(button, "small", streets[rank]).title = streets[rank];
    button.onclick = () => {
      // An absent cluster has no dot in the slider's window, so all times are shown again.
      if (button.classList.contains("absent")) time.reset();
      select(button.ariaPressed === "true" ? -1 : cluster, /* zoom */ true);
    };
    entries.set(cluster, button);
  }

  // Returns the box round a cluster's dots.
  function boundsOf(cluster) {
    let west = Infinity;
    let south = Infinity;
    let east = -Infinity;
    let north = -Infinity;
    for (let i = 0; i < x.length; i++) {
      if (label[i] !== cluster) continue;
      west = Math.min(west, x[i]);
      south = Math.min(south, y[i]);
      east = Math.max(east, x[i]);
      north = Math.max(north, y[i]);
    }
    return [west, south, east, north];
  }

  // Selects a cluster on the map and in the list, or none with -1. With `zoom`, frames it too.
  function select(wanted, zoom) {
    selected = wanted;
    refresh();
    if (wanted >= 0 && !entries.has(wanted)) addEntry(clusters.data.label.indexOf(wanted));
    for (const [each, button] of entries) button.ariaPressed = String(each === wanted);
    entries.get(wanted)?.scrollIntoView({ block: "nearest" });
    if (zoom && wanted >= 0) frame(boundsOf(wanted), SELECTION_PADDING);
  }

  // A click on a stack pins the tooltip, so that the pointer can reach its pager.
  const isPinned = () => tooltip.classList.contains("pinned");

  function hideTooltip() {
    tooltip.classList.remove("pinned");
    tooltip.hidden = true;
  }

  // Selects the cluster of the top dot under a click, or none. Pins the tooltip of several dots.
  window.onMapTap = (event) => {
    hideTooltip();
    window.onMapMove(event); // a finger cannot hover
    select(label[pointedAt.at(-1)] ?? -1, /* zoom */ false);
    if (pointedAt.length < 2) return;
    tooltip.classList.add("pinned");
    placeTooltip(event);
  };

  // Shows the first row of whatever is under the pointer in the tooltip, unless that is pinned.
  window.onMapMove = (event) => {
    if (isPinned()) return;
    pointedAt = hasDots ? stackUnder(event) : lineUnder(event);
    tooltip.hidden = pointedAt.length === 0;
    if (tooltip.hidden) return;
    pager.hidden = pointedAt.length === 1;
    place.max = pointedAt.length;
    pager.querySelector("output").textContent = pointedAt.length.toLocaleString("en");
    showRow(1);
    placeTooltip(event);
  };

  // Fills the tooltip with one row of the stack. The number counts from 1, and wraps round.
  function showRow(number) {
    // The remainder is taken twice, since in JavaScript that of a negative number is negative.
    const at = (((number - 1) % pointedAt.length) + pointedAt.length) % pointedAt.length;
    const table = tooltip.querySelector("table");
    place.value = at + 1;
    table.replaceChildren();
    names.forEach((name, column) => {
      const value = cells.data[column][pointedAt[at]];
      if (value === "" || Number.isNaN(value)) return; // a blank cell gets no line
      const row = add(table, "tr", "");
      add(row, "th", name);
      add(row, "td", typeof value === "number" ? Number(value.toPrecision(TOOLTIP_DIGITS)) : value);
    });
  }

  // Puts the tooltip below and to the right of the pointer, or on the other side if it must.
  function placeTooltip(event) {
    const corner = area.getBoundingClientRect();
    // On one axis: where a tooltip of `size` begins, for a pointer `at` a pixel of the `room`.
    const beside = (at, size, room) => {
      const fitsAfter = at + TOOLTIP_GAP + size < room;
      return Math.max(fitsAfter ? at + TOOLTIP_GAP : at - TOOLTIP_GAP - size, 0);
    };
    tooltip.style.left = `${beside(corner.left + event.sx, tooltip.offsetWidth, innerWidth)}px`;
    tooltip.style.top = `${beside(corner.top + event.sy, tooltip.offsetHeight, innerHeight)}px`;
  }

  // Fill the list, connect the buttons and the keys, and show the first view.
  const count = clusters.data.label.length;
  for (let at = 0; at < Math.min(count, LISTED); at++) addEntry(at);
  if (count > LISTED) add(list, "button", `and ${count - LISTED} more on the map`).disabled = true;
  area.onmouseleave = () => {
    if (!isPinned()) tooltip.hidden = true;
  };
  // Moves the tooltip so many rows through its stack. By 0, it shows the row that was typed.
  const turn = (by) => showRow(Math.trunc(Number(place.value)) + by);
  document.getElementById("previous").onclick = () => turn(-1);
  document.getElementById("next").onclick = () => turn(1);
  place.oninput = () => {
    if (place.value && place.validity.valid) turn(0);
  };
  addEventListener("keydown", ({ key, target }) => {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (key === "Escape") hideTooltip();
    else if (by && !tooltip.hidden && target !== place) turn(by);
  });
  document.getElementById("in").onclick = () => look(middle(), scale() / 2);
  document.getElementById("out").onclick = () => look(middle(), scale() * 2);
  document.getElementById("home").onclick = () => {
    time.reset();
    select(-1);
    frame(home);
  };
  canvas.style.zIndex = hasTiles ? 1 : -1; // over the tiles, but under the scale bar
  for (const range of ranges) {
    range.change.connect(() => {
      hideTooltip();
      refresh();
    });
  }
  frame(home);
  addEventListener("resize", () => look(middle(), scale()));
}
