// The "marks" that lie on top of the map: sites and other centres, and places such as junctions.
//
// A mark is an index in the columns of `marks.data`. Its `shape` is "star", "square", "dot", "line"
// or "area". It has `points`, as [x, y] in map units; `courses`, which are lists of such points; and
// a `middle`. Its `tag` is what its label says, or "". A `projection` has `toX` and `toY`, which turn
// map units into the pixels of the canvas whose `context` is drawn on.
function makeMarks(context, marks) {
  const { shape, colour, tag, points, courses, middle } = marks.data;
  const RADII = { star: 11, square: 6 }; // pixels, as are all the sizes here
  const TAGGED_RADIUS = 6;
  const PLAIN_RADIUS = 4.5;
  const STAR_WAIST = 0.45; // the radius between a star's points, as a share of the whole
  const LINE_WIDTH = 5;
  const AREA_RIM = 2;
  const AREA_OPACITY = 0.25;
  const SYMBOL_RIM = 1.3;
  const STEP = 4; // between the samples of a course
  const MOST_SAMPLES = 400; // of one straight piece, which may be very long in a close view
  const REACH = 6; // from the pointer to a course
  const INK = "#22262b";
  // For each mark as last drawn, in pixels: where its symbols are, and points along its courses.
  let drawn = [];

  const radiusOf = (mark) => RADII[shape[mark]] ?? (tag[mark] ? TAGGED_RADIUS : PLAIN_RADIUS);

  // Returns points along a course, a few pixels apart.
  function sampled(course) {
    return course.slice(1).flatMap(([x, y], at) => {
      const [fromX, fromY] = course[at];
      const count = Math.min(Math.ceil(Math.hypot(x - fromX, y - fromY) / STEP), MOST_SAMPLES);
      const shares = Array.from({ length: count }, (_, each) => (each + 0.5) / count);
      return shares.map((share) => [fromX + share * (x - fromX), fromY + share * (y - fromY)]);
    });
  }

  // Draws a mark's lines, or its areas with their rims.
  function drawCourses(mark, inPixels) {
    context.beginPath();
    for (const course of inPixels) {
      context.moveTo(...course[0]);
      for (const point of course) context.lineTo(...point);
    }
    context.fillStyle = context.strokeStyle = colour[mark];
    context.lineWidth = shape[mark] === "area" ? AREA_RIM : LINE_WIDTH;
    context.stroke();
    if (shape[mark] !== "area") return;
    context.globalAlpha = AREA_OPACITY;
    context.fill();
    context.globalAlpha = 1;
  }

  // Draws a mark's star, square or dot at a position.
  function drawSymbol(mark, [x, y]) {
    const radius = radiusOf(mark);
    context.beginPath();
    if (shape[mark] === "star") {
      for (let corner = 0; corner < 10; corner++) {
        const reach = corner % 2 === 0 ? radius : STAR_WAIST * radius;
        const angle = (corner * Math.PI) / 5;
        context.lineTo(x + reach * Math.sin(angle), y - reach * Math.cos(angle));
      }
      context.closePath();
    } else if (shape[mark] === "square") context.rect(x - radius, y - radius, 2 * radius, 2 * radius);
    else context.arc(x, y, radius, 0, 2 * Math.PI);
    context.fillStyle = colour[mark];
    context.strokeStyle = shape[mark] in RADII ? INK : "white";
    context.lineWidth = SYMBOL_RIM;
    context.fill();
    context.stroke();
  }

  // Draws all the marks, the first on top. A line or an area that is too small to see gets a dot.
  function draw({ toX, toY }) {
    const toPixels = ([x, y]) => [toX(x), toY(y)];
    drawn = [];
    for (let mark = shape.length - 1; mark >= 0; mark--) {
      const inPixels = courses[mark].map((course) => course.map(toPixels));
      const [x, y] = toPixels(middle[mark]);
      const isNearMiddle = (point) => Math.hypot(point[0] - x, point[1] - y) < TAGGED_RADIUS;
      const isTiny = inPixels.length > 0 && inPixels.flat().every(isNearMiddle);
      const symbols = isTiny ? [[x, y]] : points[mark].map(toPixels);
      drawCourses(mark, inPixels);
      for (const point of symbols) drawSymbol(mark, point);
      drawn[mark] = { symbols, samples: inPixels.flatMap(sampled), radius: radiusOf(mark) };
    }
    return drawn;
  }

  // Returns the mark that is nearest to a position in pixels, or -1 if none is within reach.
  function markAt([x, y]) {
    let nearest = -1;
    let least = Infinity;
    drawn.forEach(({ symbols, samples, radius }, mark) => {
      for (const [where, reach] of [[symbols, radius], [samples, REACH]]) {
        for (const point of where) {
          const distance = Math.hypot(point[0] - x, point[1] - y);
          if (distance > reach || distance >= least) continue;
          nearest = mark;
          least = distance;
        }
      }
    });
    return nearest;
  }

  return { draw, markAt };
}
