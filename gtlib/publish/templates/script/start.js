// The page as a whole: its contents, its links, and one explorer alone for a projector.

function toggleAlone(figure) {
  const alone = figure.classList.toggle("alone");
  figure.querySelector(".enlarge").textContent = alone ? "Back to the page" : "Show alone";
  figure.scrollIntoView();
}

const explorers = [...document.querySelectorAll("[data-explorer]")].map(figure => new Explorer(figure));
const contents = document.querySelector(".contents");
const wideScreen = matchMedia("(min-width: 70rem)");

document.querySelectorAll(".stacked").forEach(copyToPanels);
document.addEventListener("click", followLink);
document.addEventListener("pointerdown", () => (movingSlider = null));
document.addEventListener("keydown", ({ key }) => {
  const alone = document.querySelector(".alone");
  if (key === "Escape" && alone) toggleAlone(alone);
});
addEventListener("popstate", followAddress);
followAddress();

if (contents) {
  contents.open = wideScreen.matches;
  wideScreen.addEventListener("change", () => (contents.open = wideScreen.matches));
}
if (token) {
  for (const link of document.querySelectorAll("a[href]:not([href^='#'])")) {
    if (link.origin === location.origin) link.href = withToken(link.href);
  }
}

// Whatever scrolls sideways must be within the keyboard's reach.
const scrollWatcher = new ResizeObserver(entries => {
  for (const { target } of entries) {
    if (target.scrollWidth > target.clientWidth) target.tabIndex = 0;
    else target.removeAttribute("tabindex");
  }
});
document.querySelectorAll(".wide, .extra, pre").forEach(box => scrollWatcher.observe(box));
