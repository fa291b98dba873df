// The numbers and letters on the map, each joined to what it names by a "leader" line.
//
// They are placed afresh for every view, by the rules that lettering.py has for static maps. A label
// stays in view, and overlaps no other label. Its leader crosses no other leader or label. Within
// those rules it hides as little "ink" as it can, and least of all the "targets" that labels name.
// A label that finds no room chooses first in the next round.
//
// A "tag" is a label to place: its `words`, its `fill`, `rim` and `ink` colours, its `target` as a
// list of [x, y], and the `radius` of the mark there. A "spot" is a way to place one: its `room`,
// and a leader from an `anchor` on the target to an `end` on the room's edge. A box is [left, top,
// right, bottom]. Everything is in pixels of the `svg`.
function makeLabels(svg) {
  const HEIGHT = 19; // of a room
  const LETTER_WIDTH = 9.5; // enough for a bold digit or a usual capital
  const PADDING = 9; // across, both sides together
  const SPACING = 2; // kept clear round a room
  const CELL = 4; // the side of the squares in which ink is recorded
  const TARGET_INK = 12; // what hiding a square of a target costs, where any other ink costs 1
  const LEADER_LENGTHS = [8, 16, 28, 44, 66];
  const LENGTH_COST = 0.6; // for each pixel
  const N_DIRECTIONS = 16;
  const N_ANCHORS = 8; // that are tried on each target
  const CLEARANCE = 6; // an anchor this near to another target could be read as pointing there
  const UNCLEAR_COST = 40;
  const OFF_CENTRE_COST = 25; // for an anchor at the far end of its target, where others may meet it
  const TIP_RADIUS = 2.2; // of the small ring at which a leader ends on a street
  const ROUNDS = 4;
  let placed = []; // pairs of a tag and its spot

  const grown = ([left, top, right, bottom], by) => [left - by, top - by, right + by, bottom + by];
  const overlap = (a, b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];
  const holds = (box, [x, y]) => box[0] <= x && x <= box[2] && box[1] <= y && y <= box[3];

  // Returns which side of a spot's leader a point is on: 1, -1 or 0.
  function side({ anchor, end }, [x, y]) {
    return Math.sign((end[0] - anchor[0]) * (y - anchor[1]) - (end[1] - anchor[1]) * (x - anchor[0]));
  }

  // A leader enters a box if its bounds overlap it, and the corners are not all on one side of it.
  function enters(spot, box) {
    const [xs, ys] = [0, 1].map((axis) => [spot.anchor[axis], spot.end[axis]]);
    if (!overlap([Math.min(...xs), Math.min(...ys), Math.max(...xs), Math.max(...ys)], box)) return false;
    const corners = [[box[0], box[1]], [box[0], box[3]], [box[2], box[1]], [box[2], box[3]]];
    return new Set(corners.map((corner) => side(spot, corner))).size > 1;
  }

  // Says whether two spots cannot both be used.
  function clash(a, b) {
    const cross = side(a, b.anchor) * side(a, b.end) < 0 && side(b, a.anchor) * side(b, a.end) < 0;
    return cross || overlap(a.room, grown(b.room, SPACING)) || enters(a, b.room) || enters(b, a.room);
  }

  // Records ink on a grid over the view. Returns a function that sums the ink in a box.
  function inkOf(view, points, tags) {
    const columns = Math.ceil(view[2] / CELL) + 1;
    const ink = new Uint8Array(columns * (Math.ceil(view[3] / CELL) + 1));
    const cellOf = (x, y) => Math.floor(y / CELL) * columns + Math.floor(x / CELL);
    for (const point of points) if (holds(view, point)) ink[cellOf(...point)] = 1;
    for (const { target } of tags) for (const point of target) ink[cellOf(...point)] = TARGET_INK;
    return ([left, top, right, bottom]) => {
      let sum = 0;
      for (let y = top; y < bottom + CELL; y += CELL) {
        for (let x = left; x < right + CELL; x += CELL) sum += ink[cellOf(x, y)] ?? 0;
      }
      return sum;
    };
  }

  // Returns a few points of a target: the outermost on each side, and others at even steps.
  function anchorsOf(target) {
    const outermost = [[1, 0], [-1, 0], [0, 1], [0, -1]].map(([across, down]) =>
      target.reduce((best, each) => ((each[0] - best[0]) * across + (each[1] - best[1]) * down > 0 ? each : best)),
    );
    const step = Math.ceil(target.length / N_ANCHORS);
    return new Set([...target.filter((_, at) => at % step === Math.floor(step / 2)), ...outermost]);
  }

  // Returns the spot whose leader leaves an anchor at an angle, and aims at the middle of the room.
  function spotAt(tag, anchor, angle, length) {
    const heading = [Math.cos(angle), Math.sin(angle)];
    const along = (distance) => anchor.map((start, axis) => start + distance * heading[axis]);
    const half = [(LETTER_WIDTH * tag.words.length + PADDING) / 2, HEIGHT / 2];
    const toMiddle = 1 / Math.max(Math.abs(heading[0]) / half[0], Math.abs(heading[1]) / half[1]);
    const [x, y] = along(tag.radius + length + toMiddle);
    const room = [x - half[0], y - half[1], x + half[0], y + half[1]];
    return { anchor, tip: along(tag.radius), end: along(tag.radius + length), room };
  }

  // Returns the ways to place a tag if it were the only one, the cheapest first.
  function spotsOf(tag, rivals, view, reserved, inkIn) {
    const spots = [];
    const mean = [0, 1].map((axis) => tag.target.reduce((sum, each) => sum + each[axis], 0) / tag.target.length);
    const fromMean = ([x, y]) => Math.hypot(x - mean[0], y - mean[1]);
    const anchors = [...anchorsOf(tag.target)];
    const furthest = Math.max(...anchors.map(fromMean), HEIGHT); // a tiny target has no far end
    for (const anchor of anchors) {
      const near = grown([...anchor, ...anchor], CLEARANCE);
      const isUnclear = rivals.some(({ target }) => target.some((point) => holds(near, point)));
      const anchorCost = (isUnclear ? UNCLEAR_COST : 0) + (OFF_CENTRE_COST * fromMean(anchor)) / furthest;
      for (let direction = 0; direction < N_DIRECTIONS; direction++) {
        // The first direction, which wins a tie, is up and to the right.
        const angle = (2 * Math.PI * direction) / N_DIRECTIONS - Math.PI / 4;
        for (const length of LEADER_LENGTHS) {
          const spot = spotAt(tag, anchor, angle, length);
          const spaced = grown(spot.room, SPACING);
          const isInView = holds(view, spaced.slice(0, 2)) && holds(view, spaced.slice(2));
          if (!isInView || reserved.some((box) => overlap(box, spaced))) continue;
          spot.cost = inkIn(spaced) + LENGTH_COST * length + anchorCost;
          spots.push(spot);
        }
      }
    }
    return spots.sort((a, b) => a.cost - b.cost);
  }

  // Lets the tags choose in turn, for a few rounds. Returns the round that placed most.
  function arrange(tags, spotsByTag) {
    let best = [];
    let order = tags;
    for (let round = 0; round < ROUNDS && best.length < tags.length; round++) {
      const chosen = new Map();
      for (const tag of order) {
        const taken = [...chosen.values()];
        const spot = spotsByTag.get(tag).find((each) => !taken.some((other) => clash(each, other)));
        if (spot) chosen.set(tag, spot);
      }
      if (chosen.size > best.length) best = [...chosen];
      order = [...order.filter((tag) => !chosen.has(tag)), ...chosen.keys()];
    }
    return best;
  }

  // Appends an SVG element with these attributes, and returns it.
  function addShape(parent, name, attributes) {
    const shape = parent.appendChild(document.createElementNS(svg.namespaceURI, name));
    for (const [key, value] of Object.entries(attributes)) shape.setAttribute(key, value);
    return shape;
  }

  // Draws a tag's leader, from the rim of its mark, and its words in their box.
  function draw(tag, { tip, end, room: [left, top, right, bottom] }) {
    const group = addShape(svg, "g", {});
    addShape(group, "line", { x1: tip[0], y1: tip[1], x2: end[0], y2: end[1] });
    if (tag.radius === 0) addShape(group, "circle", { cx: tip[0], cy: tip[1], r: TIP_RADIUS });
    const box = { x: left, y: top, width: right - left, height: bottom - top, rx: 4 };
    addShape(group, "rect", { ...box, fill: tag.fill, stroke: tag.rim });
    const middle = { x: (left + right) / 2, y: (top + bottom) / 2 };
    addShape(group, "text", { ...middle, fill: tag.ink }).textContent = tag.words;
  }

  // Labels the first `most` of the tags that have a target in the `view`, which is a box. No label
  // covers the `reserved` boxes, and `inked` are the points at which anything is drawn.
  function show(tags, most, view, reserved, inked) {
    const inView = tags.map((tag) => ({ ...tag, target: tag.target.filter((each) => holds(view, each)) }));
    const shown = inView.filter((tag) => tag.target.length > 0).slice(0, most);
    const inkIn = inkOf(view, inked, shown);
    const spotsByTag = new Map();
    for (const tag of shown) {
      spotsByTag.set(tag, spotsOf(tag, shown.filter((other) => other !== tag), view, reserved, inkIn));
    }
    placed = arrange(shown, spotsByTag);
    svg.replaceChildren();
    for (const [tag, spot] of placed) draw(tag, spot);
  }

  // Returns the tag whose label is at a point, if any is.
  const tagAt = (point) => placed.find(([, spot]) => holds(spot.room, point))?.[0];
  return { show, tagAt };
}
