/** The browser's local storage, which may be blocked or full. The pages go on without it. */

const PREFIX = "flickerlab:";

/**
 * @param {string} name
 * @param {unknown} value null forgets it
 */
export function keep(name, value) {
  try {
    if (value === null) localStorage.removeItem(PREFIX + name);
    else localStorage.setItem(PREFIX + name, JSON.stringify(value));
  } catch (error) {
    console.warn("Nothing can be kept across a reload in this browser.", error);
  }
}

/**
 * The kept values whose names begin in a given way, by name.
 * @param {string} beginning
 * @returns {Map<string, any>}
 */
export function kept(beginning) {
  try {
    return new Map(
      Object.entries(localStorage)
        .filter(([name]) => name.startsWith(PREFIX + beginning))
        .map(([name, text]) => [name.slice(PREFIX.length), JSON.parse(text)]),
    );
  } catch {
    return new Map();
  }
}
