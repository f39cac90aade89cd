/** A WebSocket of JSON messages that reconnects by itself and shows whether it is live. */

const FIRST_DELAY_MS = 250;
const LONGEST_DELAY_MS = 8000;
/** A server that accepts and hangs up at once must not reset the back-off. */
const STEADY_MS = 5000;
const WORDS = { connecting: "Connecting…", live: "Live", reconnecting: "Reconnecting…" };

/** @typedef {keyof typeof WORDS} State */

/**
 * How long to wait after some failures in a row. The jitter keeps a hall of screens from
 * returning in the same instant.
 * @param {number} failures
 * @param {number} [chance] between 0 and 1
 */
export function retryDelay(failures, chance = Math.random()) {
  return Math.min(LONGEST_DELAY_MS, FIRST_DELAY_MS * 2 ** failures) * (0.5 + chance / 2);
}

/** @param {State} state */
function showState(state) {
  const indicator = document.getElementById("connection");
  if (!indicator) return;
  indicator.hidden = false;
  indicator.dataset.state = state;
  indicator.textContent = WORDS[state];
}

/**
 * Connect, and stay connected until `close`.
 * @param {string} path on this server, with any query
 * @param {object} handlers
 * @param {(message: any) => void} handlers.onMessage
 * @param {() => void} [handlers.onOpen] runs after every connection, the first included
 * @param {(state: State) => void} [handlers.onState] by default, shown in `#connection`
 * @param {number} [handlers.silenceMs] reconnect after this long without a message. Lost Wi-Fi
 *   closes nothing, so set it wherever the server speaks regularly.
 * @returns {{send: (message: unknown) => boolean, close: () => void}} `send` is false while offline
 */
export function connect(path, { onMessage, onOpen, onState = showState, silenceMs }) {
  const url = `${location.protocol === "https:" ? "wss" : "ws"}://${location.host}${path}`;
  /** @type {WebSocket} */
  let socket;
  let failures = 0;
  let openedAt = Infinity;
  let timer = 0;

  function open() {
    socket = new WebSocket(url);
    openedAt = Infinity;
    watchForSilence();
    socket.onopen = () => {
      openedAt = performance.now();
      onState("live");
      onOpen?.();
    };
    socket.onmessage = (event) => {
      watchForSilence();
      onMessage(JSON.parse(event.data));
    };
    socket.onclose = retry;
  }

  function watchForSilence() {
    clearTimeout(timer);
    if (silenceMs) timer = window.setTimeout(retry, silenceMs);
  }

  function retry() {
    close();
    if (performance.now() - openedAt > STEADY_MS) failures = 0;
    onState("reconnecting");
    timer = window.setTimeout(open, retryDelay(failures++));
  }

  function close() {
    clearTimeout(timer);
    socket.onopen = socket.onmessage = socket.onclose = null;
    socket.close();
  }

  /** @param {unknown} message */
  function send(message) {
    if (socket.readyState !== WebSocket.OPEN) return false;
    socket.send(JSON.stringify(message));
    return true;
  }

  onState("connecting");
  open();
  return { send, close };
}
