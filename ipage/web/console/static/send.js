// The Send screen: templates, the preview, and the keys.
"use strict";
(() => {
  const form = document.getElementById("send");
  if (!form) return;
  const { text, template, priority, more, subject, age } = form.elements;
  const GAP = /\{[\w.:/|-]+\}/g;
  const RENEW = 4000;
  const to = form.querySelector(".picker");
  const undo = document.getElementById("replaced");
  let chosen = template?.selectedOptions[0];
  let replaced;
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
    if (outdated) return preview();
    // Duty is handed over, contacts are edited and servers restart while nobody types.
    if (!answer?.ok || form.querySelector(".chip")) {
      clearTimeout(timer);
      timer = setTimeout(renew, answer?.ok ? RENEW + 10 * pause : RENEW / 2);
    }
  }

  function renew() {
    if (document.hidden) timer = setTimeout(renew, RENEW / 4);
    else preview();
  }

  function selectGap(from) {
    GAP.lastIndex = from;
    const gap = GAP.exec(text.value);
    if (gap) text.setSelectionRange(gap.index, GAP.lastIndex);
    return Boolean(gap);
  }

  // One chip stands for all of a template's recipients, and the preview names them.
  function takeRecipients(option) {
    for (const chip of picker.chipsOf(to)) {
      if (picker.choiceIn(chip).ofTemplate) chip.remove();
    }
    if (!("addressed" in option.dataset)) return;
    const [value, name] = [`#${option.value}`, option.text];
    picker.addChip(to, { value, name, kind: template.ariaLabel, ofTemplate: true });
  }

  function takeTemplate() {
    [chosen] = template.selectedOptions;
    priority.value = chosen.dataset.priority ?? ownPriority;
    takeRecipients(chosen);
  }

  form.addEventListener("change", ({ target }) => {
    if (target.name === "priority") ownPriority = target.value;
  });

  // One template replaces another. Words of one's own beside it stay; if they were
  // mixed into it they go with it, and can be brought back.
  template?.addEventListener("change", () => {
    const inserted = chosen.dataset.text.trim();
    const isIntact = text.value.includes(inserted);
    const own = isIntact ? text.value.replace(inserted, "").trim() : "";
    if (!isIntact && text.value.trim()) {
      replaced = { option: chosen, words: text.value, urgency: priority.value };
      undo.hidden = false;
    }
    takeTemplate();
    text.value = `${chosen.dataset.text} ${own}`.trim();
    if (!selectGap(0)) text.setSelectionRange(text.value.length, text.value.length);
  });

  undo.querySelector("button").addEventListener("click", () => {
    replaced.option.selected = true;
    takeTemplate();
    priority.value = replaced.urgency;
    text.value = replaced.words;
    undo.hidden = true;
    text.focus();
    text.dispatchEvent(new Event("input", { bubbles: true }));
  });

  form.addEventListener("restored", () => {
    chosen = template?.selectedOptions[0];
    if (!chosen?.dataset.priority) ownPriority = priority.value;
    preview();
  });

  // What has been put away does not apply. The account's own defaults do.
  form.addEventListener("formdata", ({ formData }) => {
    if (more.checked) return;
    for (const field of [subject, age]) formData.set(field.name, field.defaultValue);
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

  // The list of matches can lie over Send, so a double click on a name would reach it.
  form.querySelector(".primary").addEventListener("click", (event) => {
    if (event.detail > 1) event.preventDefault();
  });

  // The room that a notice has taken is not given back, or Send would move.
  const title = form.querySelector(".title");
  title.append(document.getElementById("notice"));
  title.style.minHeight = `${title.offsetHeight}px`;

  if (form.querySelector(".chip")) preview();
})();
