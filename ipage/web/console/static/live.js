// Keeps the parts of a page that are marked data-live up to date, and says so when it cannot.
"use strict";

// Keeps the controls under the pointer and the focus where they are while a page is updated.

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
  const note = document.createElement("div");
  note.id = "behind";
  note.role = "status";
  note.hidden = true;
  document.body.append(note);

  let pointed = null;
  let pointerAt = null;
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
    if (parkedAt && Math.hypot(at.x - parkedAt.x, at.y - parkedAt.y) > JITTER)
      parkedAt = null;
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
    withhold,
    holds: (node) => held.some(({ control }) => node.contains(control)),
    isBehind: () => Boolean(withheld || top.style.height),
  };
})();

// Makes part of a page like a fresh copy of it, changing only what differs, so that focus,
// selection and half-typed input stay. No control is ever turned into another.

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

const live = (() => {
  const PAUSE = 1500;
  const PATIENCE = 6000;
  const outage = document.getElementById("outage");
  const parse = (html) => new DOMParser().parseFromString(html, "text/html");
  let title = document.title;
  let heardAt = new Date();
  let timer;
  let latest = 0;
  let lastPage;

  // Gives a status, and a page, json or file. Throws if the server does not answer.
  async function ask(url, options = {}, patience = PATIENCE) {
    const abort = new AbortController();
    const limit = setTimeout(() => abort.abort(), patience);
    try {
      const headers = { "X-Console": "1" };
      const answer = await fetch(url, { ...options, headers, signal: abort.signal });
      const { status, ok } = answer;
      if (answer.headers.get("Content-Type")?.includes("json")) {
        const json = await answer.json();
        return { status, ok, json, cause: json.cause };
      }
      const name = answer.headers.get("Content-Disposition")?.match(/"(.+)"/)?.[1];
      if (name) return { status, ok, file: new File([await answer.blob()], name) };
      const page = parse(await answer.text());
      return { status, ok, page, cause: page.getElementById("cause")?.textContent };
    } finally {
      clearTimeout(limit);
    }
  }

  function sound() {
    if (!navigator.userActivation?.hasBeenActive) return;
    const audio = new AudioContext();
    const tone = new OscillatorNode(audio, { frequency: 440 });
    tone.connect(new GainNode(audio, { gain: 0.15 })).connect(audio.destination);
    tone.frequency.setValueAtTime(330, audio.currentTime + 0.25);
    tone.onended = () => audio.close();
    tone.start();
    tone.stop(audio.currentTime + 0.5);
  }

  function warn(headline, detail, needsLogin = false) {
    if (outage.hidden) sound();
    const since = heardAt.toLocaleTimeString([], { hourCycle: "h23" });
    const text = `${detail} This page has not changed since ${since}.`;
    // A screen reader would read it out again at each change.
    if (outage.querySelector("span").textContent !== text) {
      outage.querySelector("strong").textContent = headline;
      outage.querySelector("span").textContent = text;
    }
    outage.querySelector("a").hidden = !needsLogin;
    show(false, `⚠ ${headline}`);
  }

  function show(well, pageTitle) {
    if (outage.hidden !== well) steady.during(() => (outage.hidden = well));
    document.body.classList.toggle("stale", !well);
    document.getElementById("link").textContent = well ? "Live" : "Not live";
    document.title = pageTitle;
  }

  function patchRegions() {
    for (const region of document.querySelectorAll("[data-live]")) {
      const fresh = lastPage.getElementById(region.id);
      if (fresh) patch(region, fresh);
    }
  }

  // What the person asked for, such as a search, is shown at once wherever they point.
  function take(page, wasAskedFor) {
    if (page.body.dataset.account !== document.body.dataset.account) {
      warn("Someone else has logged in.", "Reload the page to go on as them.");
      return;
    }
    // It changes when one logs in again in another tab.
    document.body.dataset.csrf = page.body.dataset.csrf;
    lastPage = page;
    if (wasAskedFor) patchRegions();
    const count = /^\(\d+\) /;
    title = (page.title.match(count)?.[0] ?? "") + title.replace(count, "");
    heardAt = new Date();
    show(true, title);
    steady.during(patchRegions);
    // The whole of the fresh page, of which the screen may still be withholding some.
    dispatchEvent(new CustomEvent("refreshed", { detail: page }));
  }

  async function refresh(askedFor) {
    const url = askedFor ?? (document.body.dataset.poll || location.href);
    clearTimeout(timer);
    const turn = ++latest;
    const began = performance.now();
    const answer = await ask(url).catch(() => null);
    if (turn !== latest) return;
    // A page that is costly to make is asked for less often.
    const cost = answer ? performance.now() - began : 0;
    timer = setTimeout(refresh, Math.min(Math.max(PAUSE, 5 * cost), PATIENCE));
    if (answer?.ok && answer.page) take(answer.page, Boolean(askedFor));
    else if (answer?.status === 401) {
      warn(
        "Your login has ended.",
        "What you have typed stays here while you log in.",
        true,
      );
    } else if (answer?.cause) warn("This page is not live.", answer.cause);
    else warn("No connection to the server.", "Nothing can be sent. Trying again…");
  }

  timer = setTimeout(refresh, PAUSE);
  // Browsers slow the timers of a tab that is out of sight.
  document.addEventListener("visibilitychange", () => document.hidden || refresh());
  addEventListener("released", () => {
    if (lastPage && steady.isBehind()) steady.during(patchRegions);
  });
  addEventListener("pageshow", (event) => event.persisted && location.reload());

  return { ask, patch, refresh };
})();
