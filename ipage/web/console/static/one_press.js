// The confirmation of a template's page.
"use strict";
(() => {
  const form = document.getElementById("one-press");
  if (!form) return;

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
