// A button for all the rows of a list covers just those that are on the screen.
"use strict";

// While updates are held back, it may name a row that has not appeared yet.
addEventListener("posting", ({ target: form }) => {
  if (!form.matches("[data-all]")) return;
  const rows = form.closest("section").querySelectorAll("li [name=shown]");
  const shown = new Set([...rows].map((field) => field.value));
  for (const field of form.querySelectorAll("[name=shown]"))
    field.disabled = !shown.has(field.value);
});
