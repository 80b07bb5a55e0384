// Keeps the controls under the pointer and the focus where they are while a page is updated.
"use strict";

const steady = (() => {
  const CONTROL = "a[href], button, input, select, textarea, summary, label, form";
  // Milliseconds: until a still pointer or focus counts as parked; for a pointer to
  // cross to the next control, or a finger to tap again; for a person to react.
  const PARKED = 20000;
  const LINGER = 500;
  const REACTION = 700;
  // Pixels that a hand moves a mouse by in pressing its button.
  const JITTER = 12;

  const top = document.querySelector(".top");
  const note = document.getElementById("behind");

  let pointed = null;
  let pointerAt = null;
  let isMouse = false;
  let parkedAt = null;
  let isFocusParked = false;
  let held = [];
  let withheld = null;
  let vacated = [];
  let pointerTimer, focusTimer;

  const boxOf = (control) => control.getBoundingClientRect();
  const controlAt = ({ x, y }) => document.elementFromPoint(x, y)?.closest(CONTROL);
  const isSamePlace = (a, b) =>
    ["left", "top", "right", "bottom"].every((side) => Math.abs(a[side] - b[side]) < 1);
  const isInside = ({ x, y }, box) =>
    x >= box.left && x <= box.right && y >= box.top && y <= box.bottom;

  function release() {
    dispatchEvent(new Event("released"));
  }

  function letGoAfter(delay) {
    clearTimeout(pointerTimer);
    pointerTimer = setTimeout(() => {
      if (delay === PARKED) parkedAt = { ...pointerAt, control: pointed };
      pointed = null;
      release();
    }, delay);
  }

  function follow(event) {
    const at = { x: event.clientX, y: event.clientY };
    // A browser repeats the last position when the page moves under a still mouse.
    const isStill = at.x === pointerAt?.x && at.y === pointerAt?.y;
    if (event.type === "pointermove" && isStill) return;
    pointerAt = at;
    isMouse = event.pointerType === "mouse";
    if (parkedAt && Math.hypot(at.x - parkedAt.x, at.y - parkedAt.y) > JITTER)
      parkedAt = null;
    if (event.type === "pointermove" && parkedAt?.hasPressed) return;
    const control = event.target.closest?.(CONTROL);
    if (!control) return letGoAfter(LINGER);
    const isAnother = pointed && !control.contains(pointed) && !pointed.contains(control);
    pointed = control;
    letGoAfter(PARKED);
    // Or a pointer that runs down a list would hold the whole of it back.
    if (isAnother && !control.closest("form")) release();
  }

  function noteFocus() {
    isFocusParked = false;
    clearTimeout(focusTimer);
    focusTimer = setTimeout(() => {
      isFocusParked = true;
      release();
    }, PARKED);
  }

  // Whoever has pressed a button waits to see what it did, so its form holds nothing.
  function letGoOf(form) {
    if (form.contains(document.activeElement)) isFocusParked = true;
    if (!form.contains(pointed)) return;
    clearTimeout(pointerTimer);
    if (isMouse && form.contains(controlAt(pointerAt)))
      parkedAt = { ...pointerAt, control: pointed, hasPressed: true };
    pointed = null;
  }

  function isDisturbed({ control, box, isPointed }) {
    if (!control.isConnected || !isSamePlace(box, boxOf(control))) return true;
    return isPointed && !control.contains(controlAt(pointerAt));
  }

  // Makes a change, and undoes it if it moved or covered a control that is held.
  function attempt(change, undo) {
    change();
    if (!held.some(isDisturbed)) return true;
    undo();
    withhold();
    return false;
  }

  // Says that the page is behind. The words of what cannot wait are shown meanwhile.
  function withhold(words) {
    withheld ??= new Set();
    if (words) withheld.add(words.replace(/\s+/g, " ").trim().slice(0, 160));
  }

  function showWithheld() {
    const lines = withheld ? [...withheld].slice(0, 3) : [];
    if (withheld) lines.push("Some changes are waiting, so that nothing moves under you.");
    if (note.textContent !== lines.join("\n")) note.textContent = lines.join("\n");
    note.classList.toggle("urgent", lines.length > 1);
    note.hidden = !withheld;
  }

  function controlsToHold() {
    const focused = document.activeElement?.closest(CONTROL);
    const isFocusHeld = !isFocusParked && focused?.closest("[data-live]");
    return [pointed, isFocusHeld && focused]
      .filter((control) => control?.isConnected)
      .map((control) => ({
        control,
        box: boxOf(control),
        isPointed: control === pointed && control.contains(controlAt(pointerAt)),
      }));
  }

  // Runs an update, whose changes go through `attempt`.
  function during(update) {
    const buttons = [...document.querySelectorAll("[data-live] form button")];
    const before = buttons.map((button) => ({ button, box: boxOf(button) }));
    held = controlsToHold();
    withheld = null;
    // The strip then grows over the page instead of pushing it down.
    top.style.height = held.length ? `${boxOf(top).height}px` : "";
    try {
      update();
    } finally {
      held = [];
    }
    const at = performance.now();
    vacated = [
      ...vacated.filter((place) => at - place.at < REACTION),
      ...before
        .filter(({ button, box }) => !isSamePlace(box, boxOf(button)))
        .map((place) => ({ ...place, at })),
    ];
    showWithheld();
  }

  // A finger gives no warning, and a parked mouse holds nothing. So a press is refused
  // if it lands on a button other than the one that the person last saw there.
  function isMisdirected(event, button) {
    const at = { x: event.clientX, y: event.clientY };
    if (parkedAt && !parkedAt.control?.contains(button)) return true;
    return vacated.some(
      (place) =>
        place.button !== button &&
        event.timeStamp - place.at < REACTION &&
        isInside(at, place.box),
    );
  }

  function refuseMisdirected(event) {
    const button = event.target.closest?.("[data-live] form button");
    const isRefused = button && event.detail > 0 && isMisdirected(event, button);
    parkedAt = null;
    if (!isRefused) return;
    event.preventDefault();
    event.stopPropagation();
    forms.tell("The page changed under that press, so nothing was done. Look again.", true);
  }

  addEventListener("pointermove", follow, true);
  addEventListener("pointerdown", follow, true);
  // A finger leaves as it lifts.
  document.documentElement.addEventListener("pointerleave", () => letGoAfter(LINGER));
  addEventListener("click", refuseMisdirected, true);
  addEventListener("focusin", noteFocus);
  addEventListener("keydown", noteFocus, true);
  addEventListener("focusout", () => setTimeout(release, LINGER));

  return {
    attempt,
    during,
    letGoOf,
    withhold,
    holds: (node) => held.some(({ control }) => node.contains(control)),
    isBehind: () => Boolean(withheld || top.style.height),
  };
})();
