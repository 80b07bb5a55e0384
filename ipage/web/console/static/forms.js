// Posts forms without leaving the page, so that no refusal or outage loses what was typed.
"use strict";

const forms = (() => {
  const PATIENCE = 30000;
  const REPORT_PATIENCE = 900000;
  const LOSS = "What you have typed elsewhere on this page has not been saved.";
  const notice = document.getElementById("notice");
  const dialog = document.getElementById("confirm");
  const unsettled = new Set();
  // Noted at the press, since an update may take the button away before the answer comes.
  const staying = new WeakSet();
  let noticeTimer;

  // No form is posted until it is settled, nor then if it gives a reason not to.
  function waitFor(promise) {
    unsettled.add(promise);
    promise.finally(() => unsettled.delete(promise));
  }

  function tell(text, grave) {
    clearTimeout(noticeTimer);
    notice.classList.toggle("grave", grave);
    notice.hidden = false;
    notice.querySelector("p").textContent = text;
    if (!grave) noticeTimer = setTimeout(() => (notice.hidden = true), 8000);
  }

  function complain(form, text) {
    const place = form.querySelector(".error");
    if (!place?.isConnected) return tell(text, true);
    place.textContent = text;
    place.hidden = false;
    place.scrollIntoView({ block: "nearest" });
  }

  function confirmed(question, yes) {
    dialog.querySelector("p").textContent = question;
    dialog.querySelector("[value=yes]").textContent = yes;
    dialog.returnValue = "";
    dialog.showModal();
    return new Promise(
      (done) => (dialog.onclose = () => done(dialog.returnValue === "yes")),
    );
  }

  function bodyOf(form, button, more = {}) {
    const data = new FormData(form);
    data.set("csrf", document.body.dataset.csrf);
    if (button?.name) data.set(button.name, button.value);
    for (const [name, value] of Object.entries(more)) data.set(name, value);
    return form.enctype === "multipart/form-data" ? data : new URLSearchParams(data);
  }

  function unanswered(form) {
    return form.id === "send"
      ? "The server did not answer, so this may not have gone. Send it again as it is: it cannot go twice."
      : "The server did not answer, so this may not have been done.";
  }

  function ask(form, button, more) {
    const options = { method: "POST", body: bodyOf(form, button, more) };
    const url = button?.getAttribute("formaction") ?? form.getAttribute("action");
    const patience = button?.matches("[data-stay]") ? REPORT_PATIENCE : PATIENCE;
    return live.ask(url, options, patience).catch(() => null);
  }

  function download(file) {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(file);
    link.download = file.name;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), PATIENCE);
  }

  // Posts the form if the answer is yes, confirming just the effects that were shown.
  async function confirmEffects(form, button, question, { effects, digest }, yes) {
    if (await confirmed([question, ...effects].join("\n\n"), yes))
      post(form, button, { confirmed: digest });
  }

  async function foresee(form, button, question) {
    form.ariaBusy = "true";
    const answer = await ask(form, button, { dry_run: "1" });
    form.ariaBusy = "false";
    if (answer?.json?.digest)
      return confirmEffects(form, button, question, answer.json, button.textContent);
    complain(form, answer?.cause ?? "The server did not answer. Nothing was done.");
  }

  // "posting" comes as the form is read, and "posted" with the answer, or null for none.
  function announce(form, name, detail) {
    form.dispatchEvent(new CustomEvent(name, { bubbles: true, detail }));
  }

  async function post(form, button, more) {
    const file = form.querySelector("[type=file]")?.files[0];
    if (file?.size > Number(form.dataset.most)) {
      return complain(form, "The file is over 4 MiB. Import it in parts.");
    }
    form.ariaBusy = "true";
    form.querySelector(".error")?.setAttribute("hidden", "");
    const doubt = (await Promise.all(unsettled)).find(Boolean);
    if (doubt) {
      form.ariaBusy = "false";
      return complain(form, doubt);
    }
    announce(form, "posting");
    const answer = await ask(form, button, more);
    announce(form, "posted", answer);
    if (answer?.ok && staying.has(button)) {
      // What has been typed must stay, and a new page might not be allowed to sound.
      form.ariaBusy = "false";
      if (answer.file) return download(answer.file);
      if (form.closest("[data-live]")) form.reset();
      tell(answer.json.notice, Boolean(answer.json.grave));
      steady.letGoOf(form);
      return live.refresh();
    }
    if (answer?.ok && answer.json) {
      // It stays busy until the next page is here.
      if (answer.json.notice) sessionStorage.notice = JSON.stringify(answer.json);
      return location.assign(answer.json.location);
    }
    form.ariaBusy = "false";
    if (answer?.status === 401 && form.matches("[action='/logout']"))
      return location.assign("/login");
    if (answer?.json?.digest)
      return confirmEffects(form, button, "Do it anyway?", answer.json, "Do it anyway");
    if (!answer?.ok) return complain(form, answer?.cause ?? unanswered(form));
    const result = answer.page.getElementById("result");
    document.getElementById("result").replaceWith(result);
    result.focus();
  }

  // Posting a form loads the next page, which has only what drafts.js has kept.
  function wouldLoseTyping(posted) {
    if (posted.matches("[data-in-place], [action='/logout']")) return false;
    const fields = document.querySelectorAll(
      "form[method=post]:not([data-pages], .editor, #reply) input:not([type=hidden])," +
        "[autocomplete=new-password]",
    );
    return [...fields].some(
      (field) =>
        field.form !== posted &&
        !field.matches("[type=checkbox], [type=radio], [data-gone] *") &&
        field.value !== field.defaultValue,
    );
  }

  // The question may open under the pointer, between the halves of a double press.
  dialog.addEventListener("click", (event) => {
    if (event.detail > 1) event.preventDefault();
  });

  addEventListener("submit", async (event) => {
    const form = event.target;
    if (form.method === "dialog") return;
    event.preventDefault();
    if (form.matches("[data-filter]")) return filter(form);
    if (form.ariaBusy === "true") return;
    // Good news of the last page must not be taken for news of this one.
    if (!notice.matches(".grave")) notice.hidden = true;
    const question = form.dataset.confirm;
    const button = event.submitter;
    if (button?.closest("[data-stay]")) staying.add(button);
    if (wouldLoseTyping(form) && !(await confirmed(LOSS, "Go on without it"))) return;
    if ("foresee" in form.dataset) return foresee(form, button, question);
    if (!question || (await confirmed(question, button.textContent)))
      post(form, button);
  });

  function filter(form) {
    const query = new URLSearchParams(
      [...new FormData(form)].filter(([, value]) => value),
    );
    history.replaceState(null, "", `${location.pathname}?${query}`.replace(/\?$/, ""));
    live.refresh(location.href);
  }

  // data-if="name" needs that box ticked; data-if="name 1 2", one of those values.
  function reveal() {
    for (const part of document.querySelectorAll("[data-if]")) {
      const [name, ...values] = part.dataset.if.split(" ");
      const control = part.closest("form").elements[name];
      part.hidden = !(values.length ? values.includes(control.value) : control.checked);
    }
    // A half-typed date that is out of sight would stop its form without a word.
    // A read-only field is not checked, and unlike a disabled one is still posted.
    for (const input of document.querySelectorAll("[data-if] input")) {
      input.readOnly = Boolean(input.closest("[hidden]"));
    }
  }

  let filterTimer;
  addEventListener("input", ({ target: { form } }) => {
    reveal();
    if (form?.matches("[data-filter]")) {
      clearTimeout(filterTimer);
      filterTimer = setTimeout(filter, 200, form);
    } else if (form?.dataset.most) {
      // A preview is of one file, taken in one way.
      document.getElementById("result").replaceChildren();
    }
  });

  const rowActions = {
    add(button) {
      const rows = button.closest(".rows");
      rows
        .querySelector("ol")
        .append(rows.querySelector("template").content.cloneNode(true));
      rows.querySelector("ol > li:last-child :is(input, select)").focus();
    },
    up(button) {
      const row = button.closest("li");
      if (row.previousElementSibling) row.after(row.previousElementSibling);
    },
    remove(button) {
      button.closest(".rows").querySelector("[data-row=add]").focus();
      button.closest("li").remove();
    },
  };

  addEventListener("click", (event) => {
    const button = event.target.closest("button");
    const moreMembers = event.target.closest(".editor .pager a");
    if (moreMembers) {
      // Leaving the page would lose the edit.
      event.preventDefault();
      live.refresh(moreMembers.href);
    }
    if (button?.dataset.row) rowActions[button.dataset.row](button);
    if (button?.dataset.tick) {
      for (const box of button.form.elements[button.dataset.tick])
        box.checked ||= !box.disabled;
    }
    if (notice.contains(button)) notice.hidden = true;
  });

  addEventListener("keydown", (event) => {
    const search = document.querySelector("[type=search], #to");
    if (
      event.key === "/" &&
      search &&
      !event.target.matches("input, textarea, select")
    ) {
      event.preventDefault();
      search.focus();
    }
  });

  reveal();
  document
    .querySelector(".tabs [aria-current]")
    ?.scrollIntoView({ block: "nearest", inline: "center" });
  if (sessionStorage.notice) {
    const { notice: text, grave } = JSON.parse(sessionStorage.notice);
    sessionStorage.removeItem("notice");
    tell(text, grave);
  }

  return { bodyOf, reveal, tell, waitFor };
})();
