// Asking the server.

const served = "served" in document.body.dataset;
const token = new URLSearchParams(location.search).get("token");
const SERVER_GONE =
  "The server does not answer, so the picture cannot change. Is gtlib serve still running?";

function withToken(address) {
  const url = new URL(address, location.href);
  if (token) url.searchParams.set("token", token);
  return url.href;
}

// Gives the server's answer. While the server is busy, it tries again until `outdated()`.
async function ask(address, options = {}, onBusy = () => {}, outdated = () => false) {
  do {
    const response = await fetch(withToken(address), options).catch(() => {
      throw new Error(SERVER_GONE);
    });
    if (response.ok) return response.json();
    if (response.status !== 503) throw await refusal(response);
    onBusy();
    // The random part keeps a whole class from coming back at the same moment.
    const seconds = (Number(response.headers.get("Retry-After")) || 1) + Math.random();
    await new Promise(resolve => setTimeout(resolve, 1000 * seconds));
  } while (!outdated());
  return null;
}

async function refusal(response) {
  let message = SERVER_GONE;
  if (response.status === 403) {
    message = "The server no longer accepts this address. Open the one that gtlib serve printed.";
  } else if (response.headers.get("Content-Type")?.startsWith("text/plain")) {
    message = await response.text();
  } else if (response.status === 413) {
    message = "That is more than the server will take.";
  }
  return Object.assign(new Error(message), { status: response.status });
}
