const notice = document.getElementById("status");
const kernelId = JSON.parse(document.getElementById("jupyter-config-data").textContent).kernelId;

function stopped(why = "This page has lost its connection, so its controls are still.") {
  if (document.body.classList.contains("stopped")) return;
  document.body.classList.add("stopped");
  notice.innerHTML = `${why} <a href="">Load it again</a>`;
  notice.hidden = false;
}

// The front end says nothing when its socket closes or a message is too large, so watch for both.
window.WebSocket = class extends WebSocket {
  constructor(address) {
    // Offering no subprotocol chooses the JSON messages that the server speaks.
    super(address);
    // The delay spares a reader who is merely leaving.
    this.addEventListener("close", () => setTimeout(stopped, 1000));
  }

  send(message) {
    if ((message.byteLength ?? 0) <= largestMessage) return super.send(message);
    stopped(`That file is over the limit of ${largestMessage / 2 ** 20} MB for an upload. ` +
      "<code>gtlib estimate</code> can read it.");
    this.close();
  }
};

// Voilà's start is an async listener for `load`, which comes only when the last cell has run. Let
// it start meanwhile, and hold back just its first request, that for the kernel.
const [listen, request] = [addEventListener, fetch];
const parsed = new Promise(resolve => document.addEventListener("DOMContentLoaded", resolve));
window.addEventListener = (type, listener, options) =>
  type === "load" && listener.constructor.name === "AsyncFunction"
    ? setTimeout(listener)
    : listen(type, listener, options);
window.fetch = (...details) => parsed.then(() => request(...details));

// Each still gives way to its explorer.
new MutationObserver((_, observer) => {
  const live = [...document.querySelectorAll(".live")];
  if (!live.length || !live.every(explorer => explorer.querySelector(".jupyter-widgets"))) return;
  observer.disconnect();
  for (const explorer of live) {
    explorer.querySelector(".still")?.remove();
    explorer.querySelector(".widget-image")?.setAttribute("alt", explorer.getAttribute("aria-label"));
  }
  notice.hidden = !document.body.classList.contains("stopped");
}).observe(document.body, { childList: true, subtree: true });

addEventListener("pagehide", () => navigator.sendBeacon(`/voila/api/shutdown/${kernelId}`));
// A page that the Back button restores has no kernel any more.
addEventListener("pageshow", event => event.persisted && location.reload());
