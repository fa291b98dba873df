// The list of clusters, the tooltip and the framing. Users' text is only ever set as textContent.
function startMap(parts) {
  const { plot, origin, home, leastSpan, hasTiles, hasDots, noun, dots, cells, clusters, names } = parts;
  const REACH = 9; // pixels from the pointer to a dot
  const LISTED = 500;
  const { x, y, label } = dots.data;
  const [area, list, tooltip, canvas] = ["main", "nav", "#tooltip", "#sheet"].map((query) =>
    document.querySelector(query),
  );
  const entries = new Map();
  const time = makeSlider(document.querySelector("#time"), parts, onSlid);
  const showSheet = makeSheet(canvas, parts, time, onDrawn);
  const [pager, place] = ["#pager", "#pager input"].map((query) => document.querySelector(query));
  let selected = -1;
  let sheet = { stacks: [] };
  let pointedAt = []; // the dots of the stack that the tooltip shows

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

  function refresh() {
    const [across, up] = middle();
    showSheet({ x: across, y: up, scale: scale(), width, height: area.clientHeight }, selected);
  }

  function look(at, newScale) {
    width = area.clientWidth;
    [width, area.clientHeight].forEach((side, axis) => {
      const [centre, half] = [at[axis] + origin[axis], (side * newScale) / 2];
      ranges[axis].setv({ start: centre - half, end: centre + half });
    });
  }

  function frame([west, south, east, north], padding = 1) {
    const fit = (span, side) => (padding * Math.max(span, leastSpan)) / side;
    const needed = Math.max(fit(east - west, area.clientWidth), fit(north - south, area.clientHeight));
    look([(west + east) / 2, (south + north) / 2], needed || scale());
  }

  function onSlid() {
    const present = new Set(label.filter((_, i) => time.holds(i)));
    for (const [each, button] of entries) button.classList.toggle("absent", !present.has(each));
    hideTooltip();
    refresh();
  }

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

  // The dots of the stack under the pointer, in the order of their rows.
  function under(event) {
    if (!hasDots) return lineUnder(event);
    let [found, least] = [null, Infinity];
    const [across, up, pixel] = [event.x - origin[0], event.y - origin[1], scale()];
    for (const stack of sheet.stacks) {
      const square = ((x[stack.top] - across) ** 2 + (y[stack.top] - up) ** 2) / pixel ** 2;
      if (square <= Math.min(least, Math.max(REACH, stack.radius) ** 2)) [found, least] = [stack, square];
    }
    const members = [];
    for (let i = 0; found && i <= found.top; i++) if (sheet.stackOf[i] === found.id) members.push(i);
    return members;
  }

  function lineUnder(event) {
    const { dx, dy } = dots.data;
    let [found, least] = [[], (REACH * scale()) ** 2];
    for (let i = 0; i < x.length; i++) {
      const across = event.x - origin[0] - x[i];
      const up = event.y - origin[1] - y[i];
      const along = Math.min(Math.max((across * dx[i] + up * dy[i]) / (dx[i] ** 2 + dy[i] ** 2), -1), 1);
      const square = (across - along * dx[i]) ** 2 + (up - along * dy[i]) ** 2;
      if (square <= least) [found, least] = [[i], square];
    }
    return found;
  }

  function entry(at) {
    const own = Object.fromEntries(Object.entries(clusters.data).map(([key, all]) => [key, all[at]]));
    const button = add(list, "button", `${noun} ${own.label}: ${own.size}`);
    add(button, "i", "").style.background = own.colour;
    add(button, "small", own.streets).title = own.streets;
    button.onclick = () => {
      if (button.classList.contains("absent")) time.reset();
      select(button.ariaPressed === "true" ? -1 : own.label, true);
    };
    entries.set(own.label, button);
  }

  function select(wanted, zoom) {
    const box = [Infinity, Infinity, -Infinity, -Infinity];
    for (let i = 0; wanted >= 0 && i < x.length; i++) {
      if (label[i] !== wanted) continue;
      [box[0], box[1]] = [Math.min(box[0], x[i]), Math.min(box[1], y[i])];
      [box[2], box[3]] = [Math.max(box[2], x[i]), Math.max(box[3], y[i])];
    }
    selected = wanted;
    refresh();
    if (wanted >= 0 && !entries.has(wanted)) entry(clusters.data.label.indexOf(wanted));
    for (const [each, button] of entries) button.ariaPressed = String(each === wanted);
    entries.get(wanted)?.scrollIntoView({ block: "nearest" });
    if (zoom && wanted >= 0) frame(box, 1.5);
  }

  // A click on a stack pins the tooltip, so that the pointer can reach its pager.
  const isPinned = () => tooltip.classList.contains("pinned");

  function hideTooltip() {
    tooltip.classList.remove("pinned");
    tooltip.hidden = true;
  }

  window.onMapTap = (event) => {
    hideTooltip();
    window.onMapMove(event); // a finger cannot hover
    select(label[pointedAt.at(-1)] ?? -1, false);
    if (pointedAt.length < 2) return;
    tooltip.classList.add("pinned");
    placeTooltip(event);
  };

  window.onMapMove = (event) => {
    if (isPinned()) return;
    pointedAt = under(event);
    tooltip.hidden = pointedAt.length === 0;
    if (tooltip.hidden) return;
    pager.hidden = pointedAt.length === 1;
    place.max = pointedAt.length;
    pager.querySelector("output").textContent = pointedAt.length.toLocaleString("en");
    showRow(1);
    placeTooltip(event);
  };

  // Counts from 1, and goes round.
  function showRow(number) {
    const at = (((number - 1) % pointedAt.length) + pointedAt.length) % pointedAt.length;
    const table = tooltip.querySelector("table");
    place.value = at + 1;
    table.replaceChildren();
    names.forEach((name, column) => {
      const value = cells.data[column][pointedAt[at]];
      if (value === "" || Number.isNaN(value)) return;
      const row = add(table, "tr", "");
      add(row, "th", name);
      add(row, "td", typeof value === "number" ? Number(value.toPrecision(10)) : value);
    });
  }

  function placeTooltip(event) {
    const corner = area.getBoundingClientRect();
    const beside = (at, size, room) => Math.max(at + 14 + size < room ? at + 14 : at - 14 - size, 0);
    tooltip.style.left = `${beside(corner.left + event.sx, tooltip.offsetWidth, innerWidth)}px`;
    tooltip.style.top = `${beside(corner.top + event.sy, tooltip.offsetHeight, innerHeight)}px`;
  }

  const count = clusters.data.label.length;
  for (let at = 0; at < Math.min(count, LISTED); at++) entry(at);
  if (count > LISTED) add(list, "button", `and ${count - LISTED} more on the map`).disabled = true;
  area.onmouseleave = () => void (tooltip.hidden ||= !isPinned());
  const turn = (by) => showRow(Math.trunc(Number(place.value)) + by);
  document.getElementById("previous").onclick = () => turn(-1);
  document.getElementById("next").onclick = () => turn(1);
  place.oninput = () => place.value && place.validity.valid && turn(0);
  addEventListener("keydown", ({ key, target }) => {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (key === "Escape") hideTooltip();
    else if (by && !tooltip.hidden && target !== place) turn(by);
  });
  document.getElementById("in").onclick = () => look(middle(), scale() / 2);
  document.getElementById("out").onclick = () => look(middle(), scale() * 2);
  document.getElementById("home").onclick = () => (time.reset(), select(-1), frame(home));
  canvas.style.zIndex = hasTiles ? 1 : -1; // over the tiles, but under the scale bar
  for (const range of ranges) range.change.connect(() => (hideTooltip(), refresh()));
  frame(home);
  addEventListener("resize", () => look(middle(), scale()));
}
