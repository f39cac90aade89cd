/** JSON requests to our own server. */

/**
 * Fetch JSON. A failure throws an Error whose message can be shown as it is.
 * @param {string} path
 * @param {{method?: string, body?: unknown}} [options] a body makes POST the default method
 * @returns {Promise<any>}
 */
export async function request(path, { method, body } = {}) {
  const sending = body !== undefined;
  const response = await fetch(path, {
    method: method ?? (sending ? "POST" : "GET"),
    headers: { Accept: "application/json", ...(sending && { "Content-Type": "application/json" }) },
    body: sending ? JSON.stringify(body) : undefined,
  }).catch((cause) => {
    throw new Error("The server cannot be reached. Check that it is running, then try again.", { cause });
  });
  if (response.redirected && response.url.endsWith("/sign-in")) throw new Error("You are signed out. Reload the page to sign in.");
  const reply = await response.json().catch(() => null);
  if (!response.ok) throw new Error(reply?.error ?? `The server answered ${response.status}.`);
  return reply;
}
