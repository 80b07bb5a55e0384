// The confirmation of a template's page.
"use strict";
(() => {
  const form = document.getElementById("one-press");
  if (!form) return;
  const PAUSE = 120;
  const RETRY = 2000;
  let asking = false;
  let outdated = false;
  let timer;

  const versionIn = (page) => page?.querySelector("#one-press [name=version]")?.value;

  // One question at a time, and one more if a gap has changed meanwhile.
  async function preview() {
    outdated = asking;
    if (asking) return;
    asking = true;
    const options = { method: "POST", body: forms.bodyOf(form) };
    const answer = await live.ask(form.dataset.preview, options).catch(() => null);
    asking = false;
    // A template that has been edited is not the one that this form confirms.
    const isCurrent = versionIn(answer?.page) === versionIn(document);
    for (const part of [".wording", "#preview"]) {
      const shown = document.querySelector(part);
      if (isCurrent) live.patch(shown, answer.page.querySelector(part));
      shown.classList.toggle("outdated", !isCurrent);
    }
    if (outdated) preview();
    else if (!answer || answer.status >= 500) previewAfter(RETRY);
  }

  function previewAfter(delay) {
    clearTimeout(timer);
    timer = setTimeout(preview, delay);
  }

  for (const kind of ["input", "restored"])
    form.addEventListener(kind, () => previewAfter(PAUSE));

  // The second half of a double press, or a key held down, was for the screen before.
  form.querySelector(".primary").addEventListener("click", (event) => {
    if (event.detail > 1) event.preventDefault();
  });
  form.addEventListener("keydown", (event) => {
    if (event.repeat && ["Enter", " "].includes(event.key)) event.preventDefault();
  });

  form.addEventListener("posted", ({ detail: answer }) => {
    document.getElementById("look-again").hidden = answer?.status !== 409;
  });
})();
