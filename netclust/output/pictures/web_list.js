// The list beside the map: its clusters by rank, the members of the selected one, and its places.
// Users' text is only ever set as textContent.
//
// `clusters` has a row for each cluster, by rank, and its `label` is what the dots know it by. A
// "dot" is a row of the data, and an index in the columns of `dots.data` and `cells.data`. Without
// `hasDots` the dots are pieces of street, which are not worth listing. `marks` has a row for each
// thing that is drawn on top. Those whose `label` is -1 are "places", such as junctions.

// Appends an element that holds some text, and returns it.
function add(parent, tag, text = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return child;
}

// Fills `list`, and returns the means to change it. `actions` has what to do on a click:
// `onCluster(label, isAbsent)`, `onMember(dot)` and `onPlace(mark)`.
function makeList(list, { clusters, marks, dots, cells, nFound, hasDots, placeNoun }, actions) {
  const FIRST_SHOWN = 20; // buttons in a section at first
  const MORE_SHOWN = 200; // and how many each click on "Show more" adds
  const BRIEF_CELLS = 3; // of the user's own, by which a member is known
  const COORDINATE = /^-?\d+[.,]\d{4,}$|^[A-Z]+ ?\(/; // a long decimal or WKT, which tells a reader nothing
  const DATE = /^\d{1,4}[-/.]\d\d?[-/.]\d{1,4}/; // which tells much, and so comes first
  const entries = new Map(); // the button of each label that has one so far
  let isPresent = () => true; // whether a label has a dot in the time slider's window

  // Adds a section of `count` buttons to `parent`, a page at a time. `addButton(section, at)` makes
  // each. Returns the section, whose last child says how many are shown, until all are.
  function addSection(parent, count, addButton) {
    const section = add(parent, "div");
    const more = add(section, "button");
    let shown = 0;
    function showUpTo(wanted) {
      for (; shown < Math.min(wanted, count); shown++) addButton(section, shown);
      more.textContent = `Showing ${shown.toLocaleString("en")} of ${count.toLocaleString("en")}. Show more`;
      if (shown < count) section.append(more);
      else more.remove();
    }
    more.className = "more";
    more.onclick = () => {
      const last = more.previousElementSibling;
      showUpTo(shown + MORE_SHOWN);
      last.nextElementSibling?.focus(); // so that the keyboard goes on from the first new one
    };
    showUpTo(FIRST_SHOWN);
    return section;
  }

  // Adds a button with a dot of colour, a line of words, and a second line in smaller type.
  function addEntry(section, words, colour, detail) {
    const button = add(section, "button", words.replace(/ ([=<]) /, "\u00a0$1\u00a0")); // "p = 0.01" stays on one line
    button.className = "entry";
    add(button, "i").style.background = colour;
    add(button, "small", detail);
    return button;
  }

  // Adds the cluster of this rank. One that was added early, by being selected, moves to its turn.
  function addCluster(section, rank) {
    const { label, title, size, colour, streets } = clusters.data;
    if (entries.has(label[rank])) {
      const early = entries.get(label[rank]);
      section.append(early, ...(early.ariaPressed === "true" ? list.querySelectorAll("#members") : []));
      return;
    }
    const button = addEntry(section, `${title[rank]}: ${size[rank]}`, colour[rank], streets[rank]);
    button.ariaPressed = "false";
    button.classList.toggle("absent", !isPresent(label[rank]));
    button.onclick = () => actions.onCluster(label[rank], button.classList.contains("absent"));
    entries.set(label[rank], button);
  }

  // Adds a member's button: its row in the input, and the first of the user's cells that say much.
  // The first `nFound` columns of `cells` are netclust's own.
  function addMember(section, dot) {
    const given = Object.values(cells.data).slice(nFound).map((column) => column[dot]);
    const telling = given.filter((cell) => cell !== "" && !Number.isNaN(cell) && !COORDINATE.test(cell));
    telling.sort((a, b) => DATE.test(b) - DATE.test(a));
    const words = [`Row ${dots.data.row[dot].toLocaleString("en")}`, ...telling.slice(0, BRIEF_CELLS)];
    const button = add(section, "button", words.join(" · "));
    button.onclick = button.onfocus = () => actions.onMember(dot);
  }

  // Lists a cluster's members under its button.
  function showMembers(label, button) {
    const members = [];
    dots.data.label.forEach((own, dot) => own === label && members.push(dot));
    const section = addSection(list, members.length, (into, at) => addMember(into, members[at]));
    section.id = "members";
    section.role = "group";
    section.ariaLabel = "Members";
    button.after(section);
  }

  // Shows that a label is selected, or with -1 that none is.
  function select(label) {
    list.querySelector("#members")?.remove();
    if (label >= 0 && !entries.has(label)) addCluster(clusterSection, clusters.data.label.indexOf(label));
    for (const [each, button] of entries) button.ariaPressed = String(each === label);
    if (label < 0) return;
    if (hasDots) showMembers(label, entries.get(label));
    entries.get(label).scrollIntoView({ block: "nearest" });
  }

  // Fades the buttons of the clusters that are not among these labels.
  function keepPresent(labels) {
    isPresent = (label) => labels.has(label);
    for (const [each, button] of entries) button.classList.toggle("absent", !isPresent(each));
  }

  // Adds the button of a place.
  function addPlace(section, mark) {
    const { title, finding, colour, name } = marks.data;
    const words = [title[mark], finding[mark]].filter(Boolean).join(": ");
    addEntry(section, words, colour[mark], name[mark]).onclick = () => actions.onPlace(mark);
  }

  const clusterSection = addSection(list, clusters.data.label.length, addCluster);
  const places = [...marks.data.label.keys()].filter((mark) => marks.data.label[mark] < 0);
  if (places.length > 0) {
    add(list, "h2", `${placeNoun}s`);
    addSection(list, places.length, (section, at) => addPlace(section, places[at]));
  }
  // The up and down arrows move through the buttons, as the Tab key does.
  list.onkeydown = (event) => {
    const by = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (!by) return;
    const buttons = [...list.querySelectorAll("button")];
    buttons[buttons.indexOf(event.target) + by]?.focus();
    event.preventDefault();
  };
  return { select, keepPresent };
}
