// The tooltip, which shows a row of the data or a mark. Users' text is only ever set as textContent.
//
// A "dot" is a row of the data, and an index in the columns of `dots.data`. `cells` has the values
// to show by dot, in a column for each of the `names`, with netclust's own first. A "mark" is a site
// or another place, and an index in the columns of `marks.data`. `counted(n)` gives "3 points".
// A position `at` has `sx` and `sy`, in pixels from the corner of the map's `area`.
//
// The tooltip follows the pointer until it is "pinned". Then the pointer can reach it, to scroll it
// or to use its "pager", which steps through the rows that share a place.
function makeTooltip(tooltip, area, { dots, cells, names, marks, hasDots }, counted) {
  const GAP = 14; // pixels from the pointer
  const DIGITS = 10; // significant digits of the user's numbers, which hides the noise of floating point
  const pager = tooltip.querySelector("#pager");
  const place = pager.querySelector("input"); // which of the rows is shown, from 1
  const table = tooltip.querySelector("table");
  let rows = []; // the dots that the pager steps through
  let position;

  const isPinned = () => tooltip.classList.contains("pinned");

  function hide() {
    tooltip.classList.remove("pinned");
    tooltip.hidden = true;
  }

  // Puts the tooltip below and to the right of its position, or on the other side if it must, and
  // in any case on the screen, and clear of any list below the map.
  function arrange() {
    tooltip.hidden = false;
    tooltip.classList.remove("long");
    tooltip.classList.toggle("long", tooltip.scrollHeight > tooltip.clientHeight);
    const corner = area.getBoundingClientRect();
    // On one axis: where a tooltip of `size` begins, for a pointer at a `pixel` of the `room`.
    const beside = (pixel, size, room) => {
      const fitsAfter = pixel + GAP + size < room;
      return Math.max(Math.min(fitsAfter ? pixel + GAP : pixel - GAP - size, room - size), 0);
    };
    const { clientWidth } = document.documentElement;
    tooltip.style.left = `${beside(corner.left + position.sx, tooltip.offsetWidth, clientWidth)}px`;
    tooltip.style.top = `${beside(corner.top + position.sy, tooltip.offsetHeight, corner.bottom)}px`;
  }

  // Fills the table with one of the rows. The number counts from 1, and wraps round.
  function fill(number) {
    // The remainder is taken twice, since in JavaScript that of a negative number is negative.
    const at = (((number - 1) % rows.length) + rows.length) % rows.length;
    place.value = at + 1;
    table.replaceChildren();
    if (hasDots) add(table, "caption", `Row ${dots.data.row[rows[at]].toLocaleString("en")} of the input`);
    names.forEach((name, column) => {
      const value = cells.data[column][rows[at]];
      if (value === "" || Number.isNaN(value)) return; // a blank cell gets no line
      const line = add(table, "tr");
      add(line, "th", name);
      add(line, "td", typeof value === "number" ? Number(value.toPrecision(DIGITS)) : value);
    });
  }

  // Shows the first of a dot's `own` rows. Any `others` lie under that dot, but do not belong to it.
  function showRows(own, others, at) {
    rows = [...own, ...others];
    position = at;
    pager.hidden = rows.length === 1;
    place.max = rows.length;
    const ofWhich = others.length > 0 ? `, ${own.length.toLocaleString("en")} in this dot` : "";
    pager.querySelector("output").textContent = `${counted(rows.length)} here${ofWhich}`;
    fill(1);
    arrange();
  }

  // Shows what is known of a mark.
  function showMark(mark, at) {
    const { title, name, finding } = marks.data;
    rows = [];
    position = at;
    pager.hidden = true;
    table.replaceChildren();
    add(table, "caption", title[mark]);
    for (const words of [name[mark], finding[mark]].filter(Boolean)) add(add(table, "tr"), "td", words);
    arrange();
  }

  // Pins the tooltip if it has more than can be seen at once.
  function pinIfNeeded() {
    if (tooltip.hidden || (rows.length < 2 && !tooltip.classList.contains("long"))) return;
    tooltip.classList.add("pinned");
    arrange();
  }

  // Moves so many rows on. By 0, it shows the row that was typed.
  const turn = (by) => fill(Math.trunc(Number(place.value)) + by);
  tooltip.querySelector("#previous").onclick = () => turn(-1);
  tooltip.querySelector("#next").onclick = () => turn(1);
  place.oninput = () => {
    if (place.value && place.validity.valid) turn(0);
  };
  addEventListener("keydown", ({ key, target }) => {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (by && !tooltip.hidden && rows.length > 1 && target !== place) turn(by);
  });
  return { showRows, showMark, pinIfNeeded, isPinned, hide };
}
