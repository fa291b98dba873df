// The view, the selection and the pointer, which tie the other scripts together. `parts` comes from
// web_data.py. Bokeh's `plot` holds the view, and web_sheet.js draws on the "sheet", a canvas.
//
// A "dot" is a row of the data, and an index in the columns of `dots.data`. Its `x` and `y` are in
// map units from `origin`, and its `label` is its cluster, or -1. Without `hasDots`, a dot stands
// for a line that runs `dx` and `dy` to either side of it. A "stack" is the dots of one label that
// are drawn as one, and `stackOf` has the `id` of each dot's stack. `clusters` has a row for each
// cluster, by rank. A "mark" is a row of `marks`: a cluster's site, or a "place" such as a junction,
// whose `label` is -1. A "tag" is a number or a letter for web_labels.js to place. `home` is the
// first view, as west, south, east and north, and `leastSpan` the least that framing a box shows.
// A pointer's event has its position as `x` and `y` on the map, and `sx` and `sy` in pixels.
function startMap(parts) {
  const { plot, origin, home, leastSpan, hasDots, dots, clusters, marks, eventNames } = parts;
  const REACH = 9; // pixels from the pointer to a dot
  const SAME_PLACE = 2; // pixels; stacks that are this close together hide one another
  const SELECTION_PADDING = 1.5; // zooming to a cluster shows this many times its extent
  const TAGGED_CLUSTERS = [8, 20]; // how many of the first in view are numbered, at least and at most
  const PIXELS_PER_CLUSTER = 35000; // between those, one is numbered for so much of the view's area
  const PIXELS_PER_TAG = 6000; // and all tags together have this much each, or they would bury the map
  const INK = "#22262b";
  const { x, y, label } = dots.data;
  const area = document.querySelector("main");
  const ring = document.querySelector("#ring"); // which picks out a member
  const canvas = document.querySelector("#sheet");
  const svg = document.querySelector("#labels");
  const counted = (count) => `${count.toLocaleString("en")} ${eventNames[count === 1 ? 0 : 1]}`;
  const time = makeSlider(document.querySelector("#time"), parts, onSlid);
  const tooltip = makeTooltip(document.querySelector("#tooltip"), area, parts, counted);
  const list = makeList(document.querySelector("nav"), parts, { onCluster, onMember, onPlace });
  const labels = makeLabels(svg);
  const markLayer = makeMarks(canvas.getContext("2d"), marks);
  const showSheet = makeSheet(canvas, svg, parts, time, onDrawn);
  let selected = -1; // the label of the selected cluster, or -1 for none
  let sheet = null; // as it was last drawn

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
  // On a narrow map the buttons would hide much of it, so it is fitted below them.
  function frame([west, south, east, north], padding = 1) {
    const controls = document.querySelector("#controls");
    const isNarrow = controls.offsetWidth > area.clientWidth / 4;
    const top = isNarrow ? controls.offsetTop + controls.offsetHeight : 0;
    const fit = (span, side) => (padding * Math.max(span, leastSpan)) / side;
    const needed = Math.max(fit(east - west, area.clientWidth), fit(north - south, area.clientHeight - top));
    const newScale = needed || scale();
    look([(west + east) / 2, (south + north + top * newScale) / 2], newScale);
  }

  // Returns the box round some points, each of which is [x, y].
  function boundsOf(points) {
    const bounds = [Infinity, Infinity, -Infinity, -Infinity];
    for (const point of points) {
      for (const axis of [0, 1]) {
        bounds[axis] = Math.min(bounds[axis], point[axis]);
        bounds[axis + 2] = Math.max(bounds[axis + 2], point[axis]);
      }
    }
    return bounds;
  }

  // Returns where a position on the map is in the view, as a pointer's event would have it.
  function inView([across, up]) {
    const [middleX, middleY] = middle();
    return { sx: (across - middleX) / scale() + width / 2, sy: (middleY - up) / scale() + area.clientHeight / 2 };
  }

  // Removes the tooltip and the ring, which belong to a view or a selection that is over.
  function dismiss() {
    tooltip.hide();
    ring.hidden = true;
  }

  // Fades the entries of clusters that have no dot in the slider's window, and draws again.
  function onSlid() {
    const present = label.filter((_, dot) => time.holds(dot));
    list.keepPresent(new Set(time.isWhole() ? clusters.data.label : present));
    dismiss();
    refresh();
  }

  // Adds all that lies on top of a fresh sheet. `drawn` is from web_sheet.js.
  function onDrawn(drawn) {
    sheet = drawn;
    showScaleBar(document.querySelector("#scale"), parts, scale(), width);
    showSizes();
    showLabels(markLayer.draw(sheet.projection));
  }

  // Rebuilds the key to the stacks' sizes. Its samples are a lone dot, the tallest stack (the one
  // with most dots), and the geometric mean of the two.
  function showSizes() {
    const key = document.getElementById("key");
    key.replaceChildren();
    key.hidden = sheet.tallest === 1 || !hasDots;
    for (const count of new Set([1, Math.round(Math.sqrt(sheet.tallest)), sheet.tallest])) {
      const { style } = add(key, "i");
      style.width = style.height = `${2 * sheet.radiusOf(count)}px`;
      key.append(`×${count.toLocaleString("en")}`);
    }
    key.append(` ${eventNames[1]} at one place`);
  }

  // Returns the tags of the selected cluster and of the first few in the box `view`. Each points to
  // its cluster's site if that is in view, and otherwise to its stacks. None is for a cluster that
  // may be chance, unless it is selected.
  function clusterTags(view, drawnMarks) {
    const isSeen = ([atX, atY]) => view[0] <= atX && atX <= view[2] && view[1] <= atY && atY <= view[3];
    const targets = new Map();
    for (const stack of sheet.stacks) {
      if (stack.label < 0 || !isSeen([stack.x, stack.y])) continue;
      if (!targets.has(stack.label)) targets.set(stack.label, { target: [], radius: hasDots ? sheet.radiusOf(1) : 0 });
      targets.get(stack.label).target.push([stack.x, stack.y]);
    }
    drawnMarks.forEach(({ symbols, radius }, mark) => {
      const own = marks.data.label[mark];
      // A star is narrower than its radius between its points, so the leader goes half way in.
      if (own >= 0 && symbols.some(isSeen)) targets.set(own, { target: symbols, radius: radius / 2 });
    });
    const { number, colour, isDoubtful } = clusters.data;
    const [least, most] = TAGGED_CLUSTERS;
    const count = Math.min(Math.max((width * area.clientHeight) / PIXELS_PER_CLUSTER, least), most);
    const tags = [];
    clusters.data.label.forEach((own, rank) => {
      const isWanted = own === selected || (tags.length < count && !isDoubtful[rank]);
      if (!isWanted || !targets.has(own)) return;
      const style = { fill: "white", rim: colour[rank], ink: INK };
      tags.push({ words: String(number[rank]), label: own, ...style, ...targets.get(own) });
    });
    return tags;
  }

  // Returns the tags of the places. They are filled with colour, so as not to be taken for ranks.
  function placeTags(drawnMarks) {
    const { tag, colour } = marks.data;
    return drawnMarks.flatMap(({ symbols, samples, radius }, mark) => {
      if (marks.data.label[mark] >= 0 || !tag[mark]) return [];
      const target = symbols.length > 0 ? { target: symbols, radius } : { target: samples, radius: 0 };
      return [{ words: tag[mark], mark, fill: colour[mark], rim: "white", ink: "white", ...target }];
    });
  }

  // Places all the labels together, clear of the buttons, the scale bar and the marks' symbols.
  function showLabels(drawnMarks) {
    // The sheet is larger than the view, and they have the same middle.
    const left = (sheet.projection.width - width) / 2;
    const top = (sheet.projection.height - area.clientHeight) / 2;
    const view = [left, top, left + width, top + area.clientHeight];
    const reserved = [...area.querySelectorAll("#controls, #scale")].map((each) => {
      const [atX, atY] = [left + each.offsetLeft, top + each.offsetTop];
      return [atX, atY, atX + each.offsetWidth, atY + each.offsetHeight];
    });
    for (const { symbols, radius } of drawnMarks) {
      for (const [atX, atY] of symbols) reserved.push([atX - radius, atY - radius, atX + radius, atY + radius]);
    }
    const coloured = sheet.stacks.filter((stack) => stack.label >= 0 || !hasDots);
    const inked = [...coloured.map((stack) => [stack.x, stack.y]), ...drawnMarks.flatMap((each) => each.samples)];
    const tags = [...clusterTags(view, drawnMarks), ...placeTags(drawnMarks)];
    labels.show(tags, Math.ceil((width * area.clientHeight) / PIXELS_PER_TAG), view, reserved, inked);
  }

  // Returns the pointer's position in the pixels of the sheet.
  const onSheet = (event) => [sheet.projection.toX(event.x - origin[0]), sheet.projection.toY(event.y - origin[1])];

  // Returns the top stack whose disc is under the pointer, or else the nearest within reach.
  function stackUnder(event) {
    const [atX, atY] = onSheet(event);
    let nearest = null;
    let least = REACH;
    for (const stack of sheet.stacks) {
      const distance = Math.hypot(stack.x - atX, stack.y - atY);
      const gap = distance <= stack.radius ? 0 : distance;
      if (gap > least) continue;
      nearest = stack;
      least = gap;
    }
    return nearest;
  }

  // Returns the dots of some stacks, in the order of their rows.
  function dotsOf(stacks) {
    const ids = new Set(stacks.map((stack) => stack.id));
    const members = [];
    if (ids.size > 0) sheet.stackOf.forEach((id, dot) => ids.has(id) && members.push(dot));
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

  // Shows whatever is under the pointer in the tooltip. Returns its label, or -1 if it has none.
  function point(event) {
    const mark = markLayer.markAt(onSheet(event));
    if (mark >= 0) {
      tooltip.showMark(mark, event);
      return marks.data.label[mark];
    }
    const top = hasDots ? stackUnder(event) : null;
    const own = hasDots ? dotsOf(top ? [top] : []) : lineUnder(event);
    if (own.length === 0) {
      tooltip.hide();
      return -1;
    }
    const isUnder = (stack) => stack !== top && Math.hypot(stack.x - top.x, stack.y - top.y) < SAME_PLACE;
    tooltip.showRows(own, top ? dotsOf(sheet.stacks.filter(isUnder)) : [], event);
    return label[own[0]];
  }

  // Selects a cluster on the map and in the list, or none with -1.
  function select(wanted) {
    selected = wanted;
    refresh();
    list.select(wanted);
  }

  // A click on a cluster's entry selects and frames it, or lets it go. An "absent" cluster has no
  // dot in the slider's window, so all times are shown again.
  function onCluster(wanted, isAbsent) {
    if (isAbsent) time.reset();
    dismiss();
    select(wanted === selected ? -1 : wanted);
    if (selected < 0) return;
    const points = marks.data.middle.filter((_, mark) => marks.data.label[mark] === wanted);
    label.forEach((own, dot) => own === wanted && points.push([x[dot], y[dot]]));
    frame(boundsOf(points), SELECTION_PADDING);
  }

  // Rings a member on the map and shows its row. The view moves only if the member is out of it.
  function onMember(dot) {
    const position = [x[dot], y[dot]];
    const { sx, sy } = inView(position);
    if (sx < 0 || sx > width || sy < 0 || sy > area.clientHeight) look(position, scale());
    const at = inView(position);
    dismiss();
    ring.hidden = false;
    ring.style.left = `${at.sx}px`;
    ring.style.top = `${at.sy}px`;
    tooltip.showRows([dot], [], at);
    tooltip.pinIfNeeded();
  }

  // Frames a place, and shows what is known of it.
  function onPlace(mark) {
    frame(boundsOf([...marks.data.points[mark], ...marks.data.courses[mark].flat()]), SELECTION_PADDING);
    tooltip.showMark(mark, inView(marks.data.middle[mark]));
  }

  // A click selects the cluster of the label, the site or the top dot that is under it, or none.
  window.onMapTap = (event) => {
    if (sheet === null) return;
    dismiss();
    const tag = labels.tagAt(onSheet(event));
    if (tag?.mark !== undefined) tooltip.showMark(tag.mark, event);
    else select(tag?.label ?? point(event)); // pointing too, since a finger cannot hover
    tooltip.pinIfNeeded();
  };

  window.onMapMove = (event) => {
    if (sheet !== null && !tooltip.isPinned()) point(event);
  };

  // Connect the buttons and the keys, and show the first view.
  area.onmouseleave = () => {
    if (!tooltip.isPinned()) tooltip.hide();
  };
  addEventListener("keydown", ({ key }) => key === "Escape" && dismiss());
  document.getElementById("in").onclick = () => look(middle(), scale() / 2);
  document.getElementById("out").onclick = () => look(middle(), scale() * 2);
  document.getElementById("home").onclick = () => {
    time.reset();
    select(-1);
    frame(home);
  };
  for (const range of ranges) {
    range.change.connect(() => {
      dismiss();
      refresh();
    });
  }
  frame(home);
  refresh(); // in case the frame was already exactly that
  addEventListener("resize", () => look(middle(), scale()));
}

// Makes `bar` a round length of up to a fifth of the view's `width`, where a pixel is `scale` map
// units. It stays hidden if `metresPerUnit` is 0, which means that the unit is not known.
function showScaleBar(bar, { metresPerUnit, inMiles }, scale, width) {
  // Each unit has its name, its length in metres, and the least of it that reads well.
  const units = inMiles ? [["mi", 1609.344, 0.5], ["ft", 0.3048, 0]] : [["km", 1000, 1], ["m", 1, 0]];
  const metresPerPixel = metresPerUnit * scale;
  bar.hidden = metresPerUnit === 0;
  if (bar.hidden) return;
  for (const [name, metres, least] of units) {
    const longest = (metresPerPixel * width) / 5 / metres;
    const decade = 10 ** Math.floor(Math.log10(longest));
    const length = decade * ([5, 2].find((step) => step * decade <= longest) ?? 1);
    if (length < least) continue;
    bar.textContent = `${length.toLocaleString("en", { maximumSignificantDigits: 1 })} ${name}`;
    bar.style.width = `${(length * metres) / metresPerPixel}px`;
    return;
  }
}
