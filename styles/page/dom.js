// Access to the page. Text from an archive only ever goes through `textContent`.

/**
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 * @param {ParentNode} [root]
 * @returns {T}
 */
export function find(selector, type, root = document) {
  const element = root.querySelector(selector);
  if (!(element instanceof type)) throw new Error(`the page has no ${selector}`);
  return element;
}

/**
 * @param {keyof HTMLElementTagNameMap} tag
 * @param {string} text
 */
export function textElement(tag, text) {
  const element = document.createElement(tag);
  element.textContent = text;
  return element;
}

/** @param {unknown} problem An error or a sentence; null takes the notice away. */
export function notify(problem) {
  const notice = find("#notice", HTMLElement);
  notice.hidden = problem === null;
  notice.textContent = problem instanceof Error ? problem.message : String(problem ?? "");
}
