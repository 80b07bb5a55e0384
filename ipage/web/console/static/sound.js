// Sounds for what nobody has seen yet and for an outage, and says when it is not allowed to.
"use strict";

const sound = (() => {
  const REPEAT = 5000;
  const OUTAGE_REPEAT = 30000;
  const NEWS_HERTZ = [880, 1175, 880];
  const OUTAGE_HERTZ = [440, 330, 220];
  const BLOCKED = "The browser has blocked sound. Click or tap anywhere to allow it.";
  const unseenIn = (page) =>
    page.getElementById("attention")?.dataset.unseen.split(" ").filter(Boolean) ?? [];
  // A screen with a place for this says it always; any other, when it would sound.
  const ownPlace = document.getElementById("sound-state");
  const state = ownPlace ?? document.createElement("p");
  let unseen = unseenIn(document);
  // What was seen here while the server could not be told.
  const hushed = new Set();
  let soundedAt = -Infinity;
  let outageDueAt = Infinity;
  let audio;

  const isWanted = () => unseen.some((key) => !hushed.has(key));
  const isOutageDue = () => performance.now() >= outageDueAt;

  function play(frequencies) {
    const volume = new GainNode(audio, { gain: 0.2 });
    volume.connect(audio.destination);
    frequencies.forEach((frequency, place) => {
      const tone = new OscillatorNode(audio, { frequency });
      const start = audio.currentTime + place * 0.22;
      tone.connect(volume);
      tone.start(start);
      tone.stop(start + 0.16);
    });
    soundedAt = performance.now();
  }

  function update() {
    const isNeeded = ownPlace || isWanted() || isOutageDue();
    if (!audio && isNeeded) {
      audio = new AudioContext();
      audio.onstatechange = update;
    }
    const isAllowed = audio?.state === "running";
    const words = isAllowed ? "Sound is on" : BLOCKED;
    if (state.textContent !== words) state.textContent = words;
    state.classList.toggle("blocked", !isAllowed);
    state.hidden = !ownPlace && (isAllowed || !isNeeded);
    if (!isAllowed) return;
    if (isOutageDue()) {
      // Nobody may be looking at a board, and no alarm can reach it now.
      outageDueAt = ownPlace ? performance.now() + OUTAGE_REPEAT : Infinity;
      play(OUTAGE_HERTZ);
    } else if (isWanted() && performance.now() - soundedAt >= REPEAT) play(NEWS_HERTZ);
  }

  if (!ownPlace) {
    state.className = "sound-state";
    state.role = "status";
    document.getElementById("behind").after(state);
  }
  function notePresence() {
    outageDueAt = Infinity;
    audio?.resume();
  }

  for (const gesture of ["click", "keydown"]) addEventListener(gesture, notePresence, true);
  addEventListener("outage", () => {
    outageDueAt = 0;
    update();
  });
  addEventListener("refreshed", ({ detail: page }) => {
    outageDueAt = Infinity;
    const earlier = new Set(unseen);
    unseen = unseenIn(page);
    if (unseen.some((key) => !earlier.has(key))) soundedAt = -Infinity;
    update();
  });
  addEventListener("posted", ({ target: form, detail: answer }) => {
    if (form.id !== "seen" || answer?.ok) return;
    // Only what the button stood for: more may have come while the answer was awaited.
    for (const key of form.elements.keys.value.split(" ")) hushed.add(key);
  });
  setInterval(update, 1000);
  update();

  return { isWanted };
})();
