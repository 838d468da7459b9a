// An explorer's picture.

// The old picture stays until the new one has loaded. An empty `source` means no picture.
async function showPicture(figure, source) {
  const screen = figure.querySelector(".screen");
  if (source) {
    await new Promise((resolve, reject) => {
      const failed = () => reject(new Error("The picture for those settings could not be loaded."));
      Object.assign(new Image(), { onload: resolve, onerror: failed, src: source });
    });
    screen.querySelector("img").src = source;
    copyToPanels(screen);
  }
  screen.hidden = !source;
}

function copyToPanels(screen) {
  screen.style.setProperty("--picture", `url("${screen.querySelector("img").src}")`);
}
