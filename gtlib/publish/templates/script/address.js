// The address and the Back button.
// The address holds the settings of the explorer in its fragment. A history entry holds all of them.

// "new": the reader has begun a step that has no entry yet. "open": it has one. "none": no step.
let step = "none";
let movingSlider = null;

// A drag, or a run of key presses on one slider, is one step.
function beginStep(slider = null) {
  if (!slider || slider !== movingSlider) step = "new";
  movingSlider = slider;
}

function allValues() {
  return Object.fromEntries(explorers.map(({ id, shown }) => [id, shown.values]));
}

function addressOf(id) {
  const query = explorers.find(explorer => explorer.id === id)?.query().toString();
  return withToken(`${location.pathname}${query ? `?${query}` : ""}#${id}`);
}

function recordStep(explorer) {
  const address = addressOf(explorer.id);
  if (step === "new" && address !== location.href) {
    history.pushState(allValues(), "", address);
    step = "open";
  } else if (step === "open") {
    history.replaceState(allValues(), "", address);
  } else {
    history.replaceState(allValues(), "");
  }
}

function followAddress() {
  step = "none";
  movingSlider = null;
  const query = new URLSearchParams(location.search);
  const named = location.hash
    ? explorers.find(({ id }) => `#${id}` === location.hash)
    : explorers.find(({ controls }) => controls.some(({ name }) => query.has(name)));
  const remembered = history.state ?? {};
  for (const explorer of explorers) {
    if (explorer === named) explorer.restoreQuery(query);
    else explorer.restore({ ...explorer.wanted, ...remembered[explorer.id] });
  }
}

// A plain link within the page would hand the present query to whatever it leads to.
function followLink(event) {
  const id = event.target.closest("a[href^='#']")?.hash.slice(1);
  const target = id && document.getElementById(decodeURIComponent(id));
  if (!target) return;
  event.preventDefault();
  history.pushState(allValues(), "", addressOf(id));
  step = "none";
  movingSlider = null;
  if (contents) contents.open = wideScreen.matches;
  target.tabIndex = -1;
  target.focus({ preventScroll: true });
  target.scrollIntoView();
}
