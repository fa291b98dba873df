// A canvas with the lines and dots on it, somewhat larger than the view. While the view moves, the
// browser slides and scales it; when the view rests, it is drawn afresh.
function makeSheet(canvas, { strokes, hasDots, dots, palette, inks, centres }, time, onDrawn) {
  const OVERHANG = 1.5;
  const REST = 120; // milliseconds
  const LARGEST = 14; // the radius of the tallest stack, in pixels
  const INK = "#22262b";
  const HALO = "#b5e0f7";
  const context = canvas.getContext("2d");
  const stackOf = new Int32Array(dots.data.x.length);
  let drawn, timer;

  function stroke({ x, y }, colour, width, [toX, toY], [across, down]) {
    context.strokeStyle = colour;
    context.lineWidth = width;
    context.beginPath();
    let [lastX, lastY, isDown, count] = [NaN, NaN, false, 0];
    for (let i = 0; i < x.length; i++) {
      const atX = toX(x[i]);
      const atY = toY(y[i]);
      // A NaN ends a line. A vertex within a pixel of the last changes nothing, unless it is an end.
      if (Math.abs(atX - lastX) + Math.abs(atY - lastY) < 1.5 && x[i + 1] === x[i + 1]) continue;
      const isSeen =
        Math.max(atX, lastX) >= 0 && Math.min(atX, lastX) <= across &&
        Math.max(atY, lastY) >= 0 && Math.min(atY, lastY) <= down;
      if (isSeen && !isDown) {
        if (++count % 256 === 0) (context.stroke(), context.beginPath()); // long paths are slow
        context.moveTo(lastX, lastY);
      }
      if (isSeen) context.lineTo(atX, atY);
      lastX = atX;
      lastY = atY;
      isDown = isSeen;
    }
    context.stroke();
  }

  function disc(x, y, radius, fill, rim, rimWidth) {
    context.beginPath();
    context.arc(x, y, radius, 0, 2 * Math.PI);
    context.fillStyle = fill;
    context.fill();
    if (!rim) return;
    [context.strokeStyle, context.lineWidth] = [rim, rimWidth];
    context.stroke();
  }

  // The dots in view, as many as can be told apart. Each of the others joins the stack of a dot above
  // it: the one in its square of a grid, or else one within a square's width.
  function stacked(square, [toX, toY], [across, down]) {
    const { x, y } = dots.data;
    const columns = Math.ceil(across / square) + 2;
    const grid = new Int32Array(columns * (Math.ceil(down / square) + 2)).fill(-1);
    const around = [-1, 0, 1].flatMap((row) => [-1, 0, 1].map((column) => row * columns + column));
    const stacks = [];
    let [inView, squares] = [0, 0];
    stackOf.fill(-1);
    for (let i = x.length - 1; i >= 0; i--) {
      if (!time.holds(i)) continue;
      const atX = toX(x[i]);
      const atY = toY(y[i]);
      if (!(atX >= 0 && atX < across && atY >= 0 && atY < down)) continue;
      const cell = Math.floor(atY / square + 1) * columns + Math.floor(atX / square + 1);
      if (grid[cell] < 0) {
        squares++;
        for (const step of around) {
          const other = grid[cell + step] < 0 ? null : stacks[grid[cell + step]];
          if (other && (other.x - atX) ** 2 + (other.y - atY) ** 2 < square ** 2) {
            grid[cell] = grid[cell + step];
            break;
          }
        }
      }
      if (grid[cell] < 0) {
        grid[cell] = stacks.length;
        stacks.push({ id: stacks.length, top: i, x: atX, y: atY, count: 0 });
      }
      stacks[(stackOf[i] = grid[cell])].count++;
      inView++;
    }
    return [stacks.reverse(), squares / (inView || 1)];
  }

  function writeCount({ x, y, count, radius }, ink) {
    const size = Math.min((2 * radius) / Math.hypot(0.6 * String(count).length, 1.1), 12);
    if (count === 1 || size < 8) return;
    context.font = `bold ${size}px system-ui, sans-serif`;
    context.fillStyle = ink;
    context.fillText(count, x, y + 0.36 * size);
  }

  function draw(view, selected) {
    const size = [view.width, view.height].map((side) => Math.ceil(OVERHANG * side));
    const to = [
      (x) => (x - view.x) / view.scale + size[0] / 2,
      (y) => (view.y - y) / view.scale + size[1] / 2,
    ];
    [canvas.width, canvas.height] = size.map((side) => side * devicePixelRatio);
    [canvas.style.width, canvas.style.height] = size.map((side) => `${side}px`);
    context.scale(devicePixelRatio, devicePixelRatio);
    context.lineCap = context.lineJoin = "round";
    context.textAlign = "center";

    const radius = Math.max(5 * stacked(20, to, size)[1] ** 0.35, 1.6);
    const { x, y, dx, dy, label, shade } = dots.data;
    // Where dots only stand for lines, those of the selection make a halo under them.
    for (let i = 0; !hasDots && selected >= 0 && i < x.length; i++) {
      if (label[i] !== selected) continue;
      stroke({ x: [x[i] - dx[i], x[i] + dx[i]], y: [y[i] - dy[i], y[i] + dy[i]] }, HALO, 18, to, size);
    }
    for (const [lines, colour, width, isRoad] of strokes) {
      if (!isRoad && !time.isWhole()) continue; // the clusters' streets are those of all times
      const thinned = hasDots ? 1 : Math.max(width * (radius / 4) ** 1.2, 1);
      stroke(lines.data, colour, hasDots && radius > 2.5 ? width : thinned, to, size);
    }
    const [stacks] = stacked(radius, to, size);
    // Area follows the count, or grows more slowly if the tallest would bury its neighbours.
    const tallest = stacks.reduce((most, { count }) => Math.max(most, count), 1);
    const growth = Math.min(LARGEST / radius, 1.4 * radius);
    const power = Math.min(0.5, Math.log(growth) / Math.log(Math.max(tallest, 2)));
    const radiusOf = (count) => radius * count ** power;
    const isNoise = (stack) => label[stack.top] < 0;
    stacks.sort((a, b) => isNoise(b) - isNoise(a) || b.count - a.count);
    for (const stack of hasDots ? stacks : []) {
      const isSelected = selected >= 0 && label[stack.top] === selected;
      const isSpeck = isNoise(stack) && stack.count === 1;
      const rim = radius > 2.5 && !isSpeck && (isSelected ? INK : "white");
      stack.radius = isSpeck ? 0.65 * radius : radiusOf(stack.count);
      context.globalAlpha = selected < 0 || isSelected ? 1 : 0.35;
      const colour = isNoise(stack) && !isSpeck ? palette.length - 1 : shade[stack.top];
      disc(stack.x, stack.y, stack.radius, palette[colour], rim, 1);
      writeCount(stack, inks[colour]);
    }
    context.globalAlpha = 1;
    for (const [x, y, shade, r] of centres) disc(to[0](x), to[1](y), r, palette[shade], INK, 3);
    drawn = view;
    slide(view);
    onDrawn({ stacks, stackOf, tallest, radiusOf });
    canvas.ariaBusy = "false";
  }

  function slide(view) {
    const [right, down] = [drawn.x - view.x, view.y - drawn.y].map((gap) => gap / view.scale);
    const shift = `translate(-50%, -50%) translate(${right}px, ${down}px)`;
    canvas.style.transform = `${shift} scale(${drawn.scale / view.scale})`;
  }

  return function show(view, selected) {
    canvas.ariaBusy = "true";
    if (drawn) slide(view);
    clearTimeout(timer);
    timer = setTimeout(() => draw(view, selected), drawn ? REST : 0);
  };
}
