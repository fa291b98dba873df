// The "sheet" is a canvas with the lines and dots on it, somewhat larger than the view. While the
// view moves, the browser slides and scales the sheet; when the view rests, it is drawn afresh.
//
// A view has the `x` and `y` of its middle, its `scale` in map units a pixel, and its `width` and
// `height` in pixels. A "stack" is the dots of one label that would hide one another, drawn as one.
//
// A "dot" is a row of the data, and an index in the columns of `dots.data`: its `x` and `y`, its
// `label` (its cluster, or -1 for noise), and its `shade`, an index in `palette` and in `inks`, the
// colours of text on those. A stack's `top` is its highest-numbered dot, and its `x` and `y` are in
// pixels. The "tallest" stack has most dots. Without `hasDots`, a dot is not drawn, and stands for
// a line that runs `dx` and `dy` to either side of it. A "stroke" is lines of one colour and width.
// The `overlay` is an element that lies on the sheet, and moves with it.
//
// Returns a function that shows a view with one label selected, or -1. `time` says which dots the
// slider holds, and `onDrawn` receives the stacks after each drawing.
function makeSheet(canvas, overlay, { strokes, hasDots, dots, palette, inks }, time, onDrawn) {
  const OVERHANG = 0.25; // of the view on each side, so that a short drag shows no blank edge
  const REST = 120; // milliseconds for which the view must be still before it is drawn again
  const LARGEST_RADIUS = 14; // pixels, for the tallest stack
  const SMALL_RADIUS = 2.5; // pixels; smaller dots get no rim, and thinner lines under them
  const CROWDING_SQUARE = 20; // pixels; crowding is the number of dots in such a square
  const RUNS_PER_PATH = 256; // longer paths are slow to draw
  const LEAST_STEP = 1.5; // pixels, across plus down, that a vertex must be from the last one drawn
  const FULL_RADIUS = 5; // pixels, for a lone dot where dots do not crowd
  const LEAST_RADIUS = 1.6; // pixels, for a lone dot however much they crowd
  const CROWDING_POWER = 0.35; // dots shrink by this power of crowding; at 0.5, ink is constant
  const GROWTH_PER_PIXEL = 1.4; // a stack's most width in lone dots, for each pixel of their radius
  const SPECK_SHARE = 0.65; // the radius of a "speck", a lone dot of noise, as a share of a dot's
  const FADED = 0.35; // the opacity of the dots outside the selected cluster
  const FULL_WIDTH_RADIUS = 4; // pixels; at this radius, lines that dots stand for have their width
  const THINNING_POWER = 1.2; // and at any other they are scaled by this power of the ratio
  const HALO_WIDTH = 18; // pixels
  const DOT_RIM = 1; // pixels
  const DIGIT_WIDTH = 0.66; // in font sizes
  const DIGIT_HEIGHT = 0.75; // in font sizes
  const BASELINE_DROP = 0.36; // in font sizes, from the middle of the digits down to their baseline
  const COUNT_FONT = 11; // pixels; a smaller count is not legible
  const INK = "#22262b";
  const HALO = "#b5e0f7";
  const context = canvas.getContext("2d");
  const stackOf = new Int32Array(dots.data.x.length); // by dot; -1 if it is not in view
  let drawnView;
  let timer;

  // Returns the sheet's size in pixels, and functions from map units to its pixels.
  function projectionOf(view) {
    const width = view.width + 2 * Math.ceil(OVERHANG * view.width);
    const height = view.height + 2 * Math.ceil(OVERHANG * view.height);
    const toX = (x) => (x - view.x) / view.scale + width / 2;
    const toY = (y) => (view.y - y) / view.scale + height / 2;
    return { width, height, toX, toY };
  }

  // Draws the parts of some lines that cross the sheet. A NaN among the vertices ends a line.
  // A "run" is a stretch that is drawn without lifting the pen. Any comparison with NaN is false,
  // so a segment that has one for an end is not seen, and the pen lifts.
  function drawLines({ x, y }, colour, lineWidth, { width, height, toX, toY }) {
    context.strokeStyle = colour;
    context.lineWidth = lineWidth;
    context.beginPath();
    let lastX = NaN;
    let lastY = NaN;
    let isPenDown = false;
    let runs = 0;
    for (let i = 0; i < x.length; i++) {
      const atX = toX(x[i]);
      const atY = toY(y[i]);
      // A vertex very near the last changes nothing, unless it is the end of a line.
      const isClose = Math.abs(atX - lastX) + Math.abs(atY - lastY) < LEAST_STEP;
      if (isClose && !Number.isNaN(x[i + 1])) continue;
      const isSeen =
        Math.max(atX, lastX) >= 0 && Math.min(atX, lastX) <= width &&
        Math.max(atY, lastY) >= 0 && Math.min(atY, lastY) <= height;
      if (isSeen && !isPenDown) {
        runs++;
        if (runs % RUNS_PER_PATH === 0) {
          context.stroke();
          context.beginPath();
        }
        context.moveTo(lastX, lastY);
      }
      if (isSeen) context.lineTo(atX, atY);
      lastX = atX;
      lastY = atY;
      isPenDown = isSeen;
    }
    context.stroke();
  }

  // Draws a filled circle, with a rim if that has a colour.
  function drawDisc(x, y, radius, fill, rim, rimWidth) {
    context.beginPath();
    context.arc(x, y, radius, 0, 2 * Math.PI);
    context.fillStyle = fill;
    context.fill();
    if (!rim) return;
    context.strokeStyle = rim;
    context.lineWidth = rimWidth;
    context.stroke();
  }

  // Gathers the dots in view into stacks, from the top dot down, and fills in `stackOf`. A dot joins
  // its label's stack in its square of a grid, or else one within a square's width, or begins one.
  // Returns the stacks from the bottom up, and the number of occupied squares for each dot.
  // `square` is the side of the grid's squares in pixels. They are numbered row by row, as "cells".
  function gatherStacks(square, { width, height, toX, toY }) {
    const { x, y, label } = dots.data;
    // The grid has a border of one square, so that every square in view has eight neighbours.
    const columns = Math.ceil(width / square) + 2;
    const rows = Math.ceil(height / square) + 2;
    // Each cell has a chain of "links", one for each label that has dots in it. A link has the `id`
    // of a stack, and the index of the `next` link or -1.
    const firstLink = new Int32Array(columns * rows).fill(-1);
    const links = [];
    const around = [-1, 0, 1].flatMap((row) => [-1, 0, 1].map((column) => row * columns + column));
    const stacks = [];

    // Returns the id of the stack that a label's dots in a cell have joined, or -1.
    function stackIn(cell, own) {
      for (let at = firstLink[cell]; at >= 0; at = links[at].next) {
        if (stacks[links[at].id].label === own) return links[at].id;
      }
      return -1;
    }

    // Returns the id of the label's stack within a square's width of a position, or -1. `around`
    // has the steps from the position's cell to itself and to its eight neighbours.
    function stackNear(cell, own, atX, atY) {
      for (const step of around) {
        const id = stackIn(cell + step, own);
        if (id < 0) continue;
        if ((stacks[id].x - atX) ** 2 + (stacks[id].y - atY) ** 2 < square ** 2) return id;
      }
      return -1;
    }

    let inView = 0;
    let occupied = 0;
    stackOf.fill(-1);
    for (let i = x.length - 1; i >= 0; i--) {
      if (!time.holds(i)) continue;
      const atX = toX(x[i]);
      const atY = toY(y[i]);
      if (!(atX >= 0 && atX < width && atY >= 0 && atY < height)) continue;
      const cell = Math.floor(atY / square + 1) * columns + Math.floor(atX / square + 1);
      if (firstLink[cell] < 0) occupied++;
      let id = stackIn(cell, label[i]);
      if (id < 0) {
        id = stackNear(cell, label[i], atX, atY);
        if (id < 0) id = stacks.push({ id: stacks.length, label: label[i], top: i, x: atX, y: atY, count: 0 }) - 1;
        firstLink[cell] = links.push({ id, next: firstLink[cell] }) - 1;
      }
      stackOf[i] = id;
      stacks[stackOf[i]].count++;
      inView++;
    }
    return { stacks: stacks.reverse(), squaresPerDot: occupied / (inView || 1) };
  }

  // Writes in a stack how many dots it holds, as "×12", since a bare number would look like a rank.
  // It is left out if it does not fit, or if one of the stacks that `areAbove` would cover some of it
  // and so seem to own it.
  function writeCount({ x, y, count, radius }, ink, areAbove) {
    const words = `×${count}`;
    const halfDiagonal = (COUNT_FONT * Math.hypot(DIGIT_WIDTH * words.length, DIGIT_HEIGHT)) / 2;
    if (count === 1 || halfDiagonal > radius) return;
    if (areAbove().some((other) => Math.hypot(other.x - x, other.y - y) < other.radius + halfDiagonal)) return;
    context.font = `${COUNT_FONT}px system-ui, sans-serif`;
    context.fillStyle = ink;
    context.fillText(words, x, y + BASELINE_DROP * COUNT_FONT);
  }

  // Resizes the canvas, which clears it, with as many pixels as the screen really has.
  function clear({ width, height }) {
    canvas.width = width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    canvas.style.width = overlay.style.width = `${width}px`;
    canvas.style.height = overlay.style.height = `${height}px`;
    context.scale(devicePixelRatio, devicePixelRatio);
    context.lineCap = "round";
    context.lineJoin = "round";
    context.textAlign = "center";
  }

  // Where dots only stand for lines, draws a halo under those of the selection.
  function drawHalo(selected, projection) {
    const { x, y, dx, dy, label } = dots.data;
    for (let i = 0; i < x.length; i++) {
      if (label[i] !== selected) continue;
      const line = { x: [x[i] - dx[i], x[i] + dx[i]], y: [y[i] - dy[i], y[i] + dy[i]] };
      drawLines(line, HALO, HALO_WIDTH, projection);
    }
  }

  // Returns the width at which to draw a stroke. Lines thin as the dots shrink with crowding.
  function strokeWidth(fullWidth, radius) {
    if (!hasDots) return Math.max(fullWidth * (radius / FULL_WIDTH_RADIUS) ** THINNING_POWER, 1);
    return radius > SMALL_RADIUS ? fullWidth : 1;
  }

  // Returns a function from a stack's count to its radius. Area follows the count, or grows more
  // slowly if the tallest would bury its neighbours.
  function stackScale(radius, tallest) {
    const growth = Math.min(LARGEST_RADIUS / radius, GROWTH_PER_PIXEL * radius);
    // The power 0.5 makes area follow the count. The other gives the tallest stack `growth` times
    // the radius of a lone dot. The 2 avoids dividing by log(1).
    const power = Math.min(0.5, Math.log(growth) / Math.log(Math.max(tallest, 2)));
    return (count) => radius * count ** power;
  }

  const isNoise = (stack) => stack.label < 0;
  const isSpeck = (stack) => isNoise(stack) && stack.count === 1;

  // Draws the stacks in order. `radius` is a lone dot's. `selected` is a label, or -1 for none, and
  // the other labels are then faded. Stacks of noise have the palette's last colour.
  function drawStacks(stacks, radius, selected) {
    const stackedNoiseShade = palette.length - 1;
    stacks.forEach((stack, at) => {
      const isSelected = selected >= 0 && stack.label === selected;
      let rim = null;
      if (radius > SMALL_RADIUS && !isSpeck(stack)) rim = isSelected ? INK : "white";
      context.globalAlpha = selected < 0 || isSelected ? 1 : FADED;
      const colour = isNoise(stack) && !isSpeck(stack) ? stackedNoiseShade : dots.data.shade[stack.top];
      drawDisc(stack.x, stack.y, stack.radius, palette[colour], rim, DOT_RIM);
      writeCount(stack, inks[colour], () => stacks.slice(at + 1));
    });
    context.globalAlpha = 1;
  }

  // Draws the whole sheet for a view, from the bottom up.
  function draw(view, selected) {
    const projection = projectionOf(view);
    clear(projection);
    // A lone dot's radius shrinks as the dots crowd.
    const { squaresPerDot } = gatherStacks(CROWDING_SQUARE, projection);
    const radius = Math.max(FULL_RADIUS * squaresPerDot ** CROWDING_POWER, LEAST_RADIUS);

    if (!hasDots && selected >= 0) drawHalo(selected, projection);
    for (const [lines, colour, fullWidth, isRoad] of strokes) {
      // The clusters' streets are those of all times, so they hide while the slider picks some.
      if (!isRoad && !time.isWhole()) continue;
      drawLines(lines.data, colour, strokeWidth(fullWidth, radius), projection);
    }
    const { stacks } = gatherStacks(radius, projection);
    const tallest = stacks.reduce((most, { count }) => Math.max(most, count), 1);
    const radiusOf = stackScale(radius, tallest);
    for (const stack of stacks) stack.radius = isSpeck(stack) ? SPECK_SHARE * radius : radiusOf(stack.count);
    // Noise lies lowest and the selection highest. Within each, the small lie on top of the tall.
    const layerOf = (stack) => (isNoise(stack) ? 0 : stack.label === selected ? 2 : 1);
    stacks.sort((a, b) => layerOf(a) - layerOf(b) || b.count - a.count);
    if (hasDots) drawStacks(stacks, radius, selected);

    drawnView = view;
    slide(view);
    onDrawn({ stacks, stackOf, tallest, radiusOf, projection });
    canvas.ariaBusy = "false";
  }

  // Moves and scales the sheet as it was last drawn, so that it lines up with another view.
  function slide(view) {
    const right = (drawnView.x - view.x) / view.scale;
    const down = (view.y - drawnView.y) / view.scale;
    // The sheet's middle goes to the view's. At rest that is whole pixels, so nothing is blurred.
    const { width, height } = projectionOf(drawnView);
    const shift = `translate(${right + (view.width - width) / 2}px, ${down + (view.height - height) / 2}px)`;
    canvas.style.transform = overlay.style.transform = `${shift} scale(${drawnView.scale / view.scale})`;
  }

  // Slides the old drawing into place at once, and draws afresh when the view has come to rest.
  return function show(view, selected) {
    canvas.ariaBusy = "true";
    if (drawnView) slide(view);
    clearTimeout(timer);
    timer = setTimeout(() => draw(view, selected), drawnView ? REST : 0);
  };
}
