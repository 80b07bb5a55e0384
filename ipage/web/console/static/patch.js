// Makes part of a page like a fresh copy of it, changing only what differs, so that focus,
// selection and half-typed input stay. No control is ever turned into another.
"use strict";

const patch = (() => {
  const ROW = "tr, li, article";
  const URGENT = "article, [data-urgent], #attention > *";
  // What the browser and the scripts set, of which the server knows nothing.
  const LOCAL_ATTRIBUTES = new Set(["open", "data-gone"]);
  const isElement = (node) => node.nodeType === Node.ELEMENT_NODE;
  const precedes = (a, b) =>
    Boolean(a.compareDocumentPosition(b) & Node.DOCUMENT_POSITION_FOLLOWING);

  // What a form does, to which thing, and in which state of that thing.
  function meaningOf(form) {
    const fields = form.querySelectorAll("[type=hidden]:not([name=csrf], [name=once])");
    return JSON.stringify([
      form.getAttribute("action"),
      form.dataset.confirm,
      [...fields].map((field) => [field.name, field.value]),
      [...form.querySelectorAll("button")].map((button) => button.textContent),
    ]);
  }

  function keyOf(node) {
    if (!isElement(node)) return node.nodeName;
    if (node.matches("form")) return meaningOf(node);
    if (node.matches("a")) return `A ${node.id} ${node.getAttribute("href")}`;
    // A row without an id is known by its control, which must stay beside its words.
    const control = !node.id && node.matches(ROW) && node.querySelector("form, a");
    return `${node.nodeName} ${control ? keyOf(control) : node.id}`;
  }

  function setAttribute(element, name, value) {
    const set = (to) =>
      to === null ? element.removeAttribute(name) : element.setAttribute(name, to);
    const was = element.getAttribute(name);
    if (was === value || LOCAL_ATTRIBUTES.has(name)) return;
    steady.attempt(
      () => set(value),
      () => set(was),
    );
  }

  function patchNode(old, fresh) {
    if (!isElement(old)) {
      const was = old.data;
      if (was === fresh.data) return;
      const isChanged = steady.attempt(
        () => (old.data = fresh.data),
        () => (old.data = was),
      );
      const item = old.parentElement.closest("#attention > *");
      if (!isChanged && item) announce(fresh.parentElement.closest("#attention > *"));
      return;
    }
    old.removeAttribute("data-gone");
    if (old.nodeName === "FORM" || old.isEqualNode(fresh)) return;
    for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()]))
      setAttribute(old, name, fresh.getAttribute(name));
    patchChildren(old, fresh);
  }

  function patchChildren(parent, fresh) {
    const spare = new Map();
    for (const node of significant(parent)) {
      const key = keyOf(node);
      if (!spare.has(key)) spare.set(key, []);
      spare.get(key).push(node);
    }
    const pairs = significant(fresh).map((node) => [spare.get(keyOf(node))?.shift(), node]);
    const unwanted = [...spare.values()].flat();
    for (const node of unwanted) discard(node);
    arrange(
      parent,
      pairs.map(([old, node]) => old ?? document.importNode(node, true)),
    );
    for (const [old, node] of pairs) if (old) patchNode(old, node);
  }

  // Works outwards from a node that stays put, since a node that is moved loses the focus.
  function arrange(parent, nodes) {
    const present = nodes.filter((node) => node.parentNode);
    const pivot =
      present.find((node) => node.contains(document.activeElement)) ??
      present.find(steady.holds) ??
      present[0];
    const at = nodes.indexOf(pivot);
    let next = pivot;
    for (const node of nodes.slice(0, Math.max(at, 0)).reverse()) {
      const isInOrder = node.parentNode && precedes(node, next);
      if (isInOrder || place(parent, node, next)) next = node;
    }
    let previous = pivot;
    for (const node of nodes.slice(at + 1)) {
      const isInOrder = node.parentNode && precedes(previous, node);
      if (isInOrder || place(parent, node, previous?.nextSibling ?? null)) previous = node;
    }
  }

  function move(parent, node, before) {
    const { parentNode, nextSibling } = node;
    return steady.attempt(
      () => (parent ? parent.insertBefore(node, before) : node.remove()),
      () => (parentNode ? parentNode.insertBefore(node, nextSibling) : node.remove()),
    );
  }

  // A new row that would push a held one down is shown below it meanwhile.
  function place(parent, node, before) {
    if (!steady.holds(node) && move(parent, node, before)) return true;
    if (node.parentNode || !isElement(node)) return false;
    const heldRow = node.matches(ROW) && [...parent.children].findLast(steady.holds);
    if (heldRow && move(parent, node, heldRow.nextSibling)) return false;
    if (parent.id === "attention" || node.matches(URGENT)) announce(node);
    else node.querySelectorAll(URGENT).forEach(announce);
    return false;
  }

  function announce(node) {
    steady.withhold((node.querySelector(".text") ?? node).textContent);
  }

  const isTypedIn = (node) =>
    [...node.querySelectorAll("input:not([type=hidden]), textarea")].some(
      (field) => !field.matches("[type=checkbox]") && field.value !== field.defaultValue,
    );

  function discard(node) {
    if (!isElement(node)) return move(null, node);
    // A row that has been ticked is part of an edit, whatever is searched for next.
    if (node.querySelector("input:checked")) return;
    if (steady.holds(node)) steady.withhold();
    else if (!isTypedIn(node) && move(null, node)) return;
    node.setAttribute("data-gone", "");
  }

  // The gaps between blocks would all match one another, and pull rows out of step.
  function significant(parent) {
    const gapsMatter = !parent.matches(
      "table, tbody, tr, ol, ul, dl, div, footer, article, section",
    );
    return [...parent.childNodes].filter(
      (node) => gapsMatter || node.data?.trim() !== "",
    );
  }

  return patchNode;
})();
