// The Send screen: templates, the preview, and the keys.
"use strict";
(() => {
  const form = document.getElementById("send");
  if (!form) return;
  const { text, template, priority } = form.elements;
  const GAP = /\{[\w.:/|-]+\}/g;
  let inserted = "";
  let templateChip;
  let ownPriority = priority.value;
  let asking = false;
  let outdated = false;
  let timer;
  let pause = 120;

  // One question at a time, and one more if the form has changed meanwhile.
  async function preview() {
    outdated = asking;
    if (asking) return;
    asking = true;
    const body = forms.bodyOf(form);
    // A name that is still being typed is not yet a mistake.
    if (document.activeElement.id === "to") {
      const picked = body.getAll("to").slice(0, -1);
      body.delete("to");
      for (const each of picked) body.append("to", each);
    }
    const began = performance.now();
    const answer = await live
      .ask("/preview", { method: "POST", body })
      .catch(() => null);
    asking = false;
    // A group of thousands is not looked up at every key.
    pause = Math.min(Math.max(120, 2 * (performance.now() - began)), 1500);
    if (answer?.ok) {
      live.patch(
        document.getElementById("preview"),
        answer.page.getElementById("preview"),
      );
      document.getElementById("count").textContent =
        answer.page.getElementById("count").textContent;
    }
    document.getElementById("preview").classList.toggle("outdated", !answer?.ok);
    if (outdated) preview();
  }

  function selectGap(from) {
    GAP.lastIndex = from;
    const gap = GAP.exec(text.value);
    if (gap) text.setSelectionRange(gap.index, GAP.lastIndex);
    return Boolean(gap);
  }

  // One chip stands for all of a template's recipients, and the preview names them.
  function takeRecipients(option) {
    templateChip?.remove();
    if (!("addressed" in option.dataset)) return;
    const input = document.getElementById("to");
    const blank = input.closest(".picker").querySelector("template").content;
    templateChip = blank.firstElementChild.cloneNode(true);
    templateChip.querySelector("input").value = `#${option.value}`;
    templateChip.querySelector("b").textContent = option.text;
    templateChip.querySelector("small").textContent = template.ariaLabel;
    templateChip.querySelector("button").ariaLabel = `Remove ${option.text}`;
    input.before(templateChip);
  }

  form.addEventListener("change", ({ target }) => {
    if (target.name === "priority") ownPriority = target.value;
  });

  // Going through the list with the arrow keys must not pile templates up.
  template?.addEventListener("change", () => {
    const own = text.value.replace(inserted, "").trim();
    const [option] = template.selectedOptions;
    inserted = option.dataset.text;
    priority.value = option.dataset.priority ?? ownPriority;
    takeRecipients(option);
    text.value = `${inserted} ${own}`.trim();
    if (!selectGap(0)) text.setSelectionRange(text.value.length, text.value.length);
  });

  for (const kind of ["input", "change"]) {
    form.addEventListener(kind, () => {
      clearTimeout(timer);
      timer = setTimeout(preview, pause);
    });
  }

  form.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) {
      event.preventDefault();
      form.requestSubmit();
    } else if (event.key === "Enter" && event.target.matches("input")) {
      // A page cannot be unsent, so a stray Enter does not send one.
      event.preventDefault();
    } else if (event.key === "Enter" && event.target === template) {
      event.preventDefault();
      text.focus();
    } else if (event.key === "Tab" && !event.shiftKey && event.target === text) {
      if (template?.value && selectGap(text.selectionEnd)) event.preventDefault();
    }
  });

  if (form.querySelector(".chip")) preview();
})();
