/** Ties form fields to a design. A field's name is its path, such as `stimulus.targets.2.phase`. */

/** @typedef {HTMLInputElement | HTMLSelectElement} Field */

/**
 * Fill every named field from the design.
 * @param {HTMLElement} form
 * @param {object} design
 */
export function showFields(form, design) {
  for (const field of /** @type {NodeListOf<Field>} */ (form.querySelectorAll("[name]"))) {
    const [holder, name] = locate(design, field.name);
    const value = holder[name];
    if (field.type === "checkbox") field.checked = value;
    else if (value === null) field.value = field.dataset.fallback ?? "";
    else field.value = "degrees" in field.dataset ? Number(((value * 180) / Math.PI).toFixed(3)) : value;
  }
}

/**
 * Copy one field into the design. Only edited fields are copied, so the others keep every digit.
 * @param {Field} field
 * @param {object} design
 */
export function readField(field, design) {
  const [holder, name] = locate(design, field.name);
  if (field.type === "checkbox") holder[name] = field.checked;
  else if (field.type !== "number" && field.type !== "range") holder[name] = field.value;
  else if (field.value !== "") holder[name] = Number(field.value) * ("degrees" in field.dataset ? Math.PI / 180 : 1);
  else if (!field.required) holder[name] = null;
}

/**
 * A sentence about the first visible field that the browser itself finds wrong, or null.
 * @param {HTMLElement} form
 */
export function fieldProblem(form) {
  const invalid = /** @type {NodeListOf<Field>} */ (form.querySelectorAll("[name]:invalid"));
  const field = [...invalid].find((candidate) => !candidate.closest("[hidden]"));
  if (!field) return null;
  const label = field.getAttribute("aria-label") ?? field.closest("label")?.firstChild?.textContent?.trim();
  return `${label}: ${field.validationMessage}`;
}

/**
 * @param {any} design
 * @param {string} path
 * @returns {[any, string]} the object that holds the value, and its name there
 */
function locate(design, path) {
  const steps = path.split(".");
  const name = String(steps.pop());
  return [steps.reduce((holder, step) => holder[step], design), name];
}
