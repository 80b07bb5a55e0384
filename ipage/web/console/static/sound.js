// Sounds for what nobody has seen yet, and says when the browser does not allow that.
"use strict";

const sound = (() => {
  const REPEAT = 5000;
  const BLOCKED = "The browser has blocked sound. Click or tap anywhere to allow it.";
  const unseenIn = (page) =>
    page.getElementById("attention")?.dataset.unseen.split(" ").filter(Boolean) ?? [];
  // A screen with a place for this says it always; any other, when it would sound.
  const ownPlace = document.getElementById("sound-state");
  const state = ownPlace ?? document.createElement("p");
  let unseen = unseenIn(document);
  // What was seen here while the server could not be told.
  let hushed = new Set();
  let soundedAt = -Infinity;
  let audio;

  const isWanted = () => unseen.some((key) => !hushed.has(key));

  function play() {
    const volume = new GainNode(audio, { gain: 0.2 });
    volume.connect(audio.destination);
    [880, 1175, 880].forEach((frequency, place) => {
      const tone = new OscillatorNode(audio, { frequency });
      const start = audio.currentTime + place * 0.22;
      tone.connect(volume);
      tone.start(start);
      tone.stop(start + 0.16);
    });
    soundedAt = performance.now();
  }

  function update() {
    if (!audio && (ownPlace || isWanted())) {
      audio = new AudioContext();
      audio.onstatechange = update;
    }
    const isAllowed = audio?.state === "running";
    const words = isAllowed ? "Sound is on" : BLOCKED;
    if (state.textContent !== words) state.textContent = words;
    state.classList.toggle("blocked", !isAllowed);
    state.hidden = !ownPlace && (isAllowed || !isWanted());
    if (isAllowed && isWanted() && performance.now() - soundedAt >= REPEAT) play();
  }

  if (!ownPlace) {
    state.className = "sound-state floating";
    state.role = "status";
    document.body.append(state);
  }
  for (const gesture of ["click", "keydown"])
    addEventListener(gesture, () => audio?.resume(), true);
  addEventListener("refreshed", ({ detail: page }) => {
    const earlier = new Set(unseen);
    unseen = unseenIn(page);
    if (unseen.some((key) => !earlier.has(key))) soundedAt = -Infinity;
    update();
  });
  addEventListener("posted", ({ target: form, detail: answer }) => {
    if (form.id === "seen" && !answer?.ok) hushed = new Set(unseen);
  });
  setInterval(update, 1000);
  update();

  return { isWanted };
})();
