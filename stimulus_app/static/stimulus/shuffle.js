/** Random orders that a seed repeats in every browser. Saved links depend on this exact sequence. */

/**
 * A copy of the items in the order that the seed picks (Fisher–Yates).
 * @template Item
 * @param {Item[]} items
 * @param {number} seed a whole number from 0 to 2³² − 1
 */
export function shuffled(items, seed) {
  const order = [...items];
  for (let last = order.length - 1; last > 0; last--) {
    const chosen = Math.floor((scramble(scramble(seed) + last) / 2 ** 32) * (last + 1));
    [order[last], order[chosen]] = [order[chosen], order[last]];
  }
  return order;
}

/**
 * MurmurHash3's 32-bit finaliser, so that neighbouring seeds give unrelated orders.
 * @param {number} value
 */
function scramble(value) {
  let bits = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return (bits ^ (bits >>> 16)) >>> 0;
}
