// Keeps what has been typed into a form, in this tab, until it is sent or its account logs out.
"use strict";
(() => {
  const PREFIX = "draft ";
  const { account } = document.body.dataset;
  const same = (one, other) => JSON.stringify(one) === JSON.stringify(other);
  const keys = () =>
    Object.keys(sessionStorage).filter((key) => key.startsWith(PREFIX));
  // Tabs share this, so that logging out in one ends the drafts of all.
  const owner = () => `${account} ${localStorage.loggedOutAt ?? ""}`;
  const kept = new Map();
  let loggedOut = false;

  function forgetAll() {
    for (const key of keys()) sessionStorage.removeItem(key);
  }

  function button(text, action) {
    return Object.assign(document.createElement("button"), {
      type: "button",
      className: "small",
      textContent: text,
      onclick: action,
    });
  }

  // The draft of a page is all of its form. An editor's draft
  // is only the changes, so that it undoes nothing that someone else has saved.
  class Draft {
    constructor(form) {
      this.form = form;
      this.key = PREFIX + form.getAttribute("action");
      this.pages = "pages" in form.dataset;
      this.blank = this.read();
    }

    read() {
      return Object.fromEntries(
        [...formParts(this.form)].map(([key, part]) => [key, part.read()]),
      );
    }

    save() {
      if (loggedOut || this.discarded) return;
      const parts = [...formParts(this.form)];
      const base = this.accepted ?? this.blank;
      const changed = parts.filter(([key, part]) => !same(part.read(), base[key]));
      if (!changed.length && !this.unanswered)
        return sessionStorage.removeItem(this.key);
      const draft = {
        owner: owner(),
        at: Date.now(),
        query: location.search,
        afterSending: Boolean(this.accepted),
        unanswered: this.unanswered,
        corrected: this.unanswered && !same(this.read(), this.unanswered.state),
        parts: (this.pages ? parts : changed).map(([key, part]) => ({
          key,
          was: this.pages ? undefined : base[key],
          value: (part.snapshot ?? part.read)(),
        })),
      };
      try {
        sessionStorage[this.key] = JSON.stringify(draft);
      } catch {
        sessionStorage.removeItem(this.key);
        forms.tell(
          "This is too big to keep as a draft. Save it before you leave.",
          true,
        );
      }
    }

    posting() {
      this.posted = this.read();
      // Until it is saved, a new object has no editor for later changes to go to.
      this.form.inert = this.key.endsWith("/new");
      if (!this.pages) return;
      const body = forms.bodyOf(this.form);
      body.delete("csrf");
      this.earlier = this.unanswered;
      this.unanswered = { body: String(body), state: this.posted };
      this.save();
    }

    answered(answer) {
      const isDone = answer?.ok && answer.json?.location;
      if (!isDone) this.form.inert = false;
      if (isDone) {
        this.unanswered = undefined;
        this.accepted = this.posted;
        const isBehind = !same(this.read(), this.posted);
        // An editor usually goes on to its list, where the rest would be out of sight.
        if (isBehind && !this.pages) answer.json.location = location.pathname;
      } else if (answer?.status < 500) this.unanswered = this.earlier;
      this.save();
    }

    // The answer to a page was lost, so only the server knows whether it went.
    async wasSent({ body }) {
      const fields = new URLSearchParams(body);
      fields.set("csrf", document.body.dataset.csrf);
      const path = new URLSearchParams({ path: this.form.getAttribute("action") });
      const options = { method: "POST", body: fields };
      const answer = await live.ask(`/sent?${path}`, options).catch(() => null);
      return answer?.json?.sent;
    }

    async restore() {
      const draft = JSON.parse(sessionStorage[this.key] ?? "null");
      if (!draft) return;
      const { unanswered } = draft;
      if (unanswered && (await this.wasSent(unanswered))) {
        forms.tell("Your last message did reach the server.", false);
        if (!draft.corrected) return this.save();
        draft.afterSending = true;
      } else if (unanswered) {
        // With the same token, the same page cannot go twice.
        this.unanswered = unanswered;
        this.form.elements.once.value = new URLSearchParams(unanswered.body).get(
          "once",
        );
      }
      const [parts, now] = [formParts(this.form), this.read()];
      const remarks = [this.opening(draft)];
      const overwritten = [];
      for (const { key, was, value } of draft.parts) {
        const part = parts.get(key);
        // It may have been typed into while the server was being asked.
        if (!part || !same(now[key], this.blank[key])) continue;
        if (key === "to" && location.search && location.search !== draft.query) {
          remarks.push(...this.offerRecipients(value.chips));
          continue;
        }
        part.write(value);
        const isTheirs = was !== undefined && !same(was, now[key]);
        if (isTheirs && !same(part.read(), now[key])) overwritten.push(part.title);
      }
      if (overwritten.length && !draft.afterSending) {
        remarks.push(
          ` Someone else has since changed ${overwritten.join(", ")}. Saving undoes that.`,
        );
      }
      forms.reveal();
      this.form.dispatchEvent(new Event("restored"));
      this.save();
      if (!same(this.read(), this.blank)) this.announce(remarks);
    }

    opening({ at, afterSending }) {
      if (afterSending) {
        return this.pages
          ? "It went as it was when you pressed Send. This correction has not been sent."
          : "What you changed after pressing Save has not been saved.";
      }
      const time = new Date(at).toLocaleString([], {
        weekday: "short",
        hour: "2-digit",
        minute: "2-digit",
        hourCycle: "h23",
      });
      if (!this.pages) return `Your changes from ${time} are back, and not yet saved.`;
      const doubt = " Send it as it is: it cannot go twice.";
      return `Your unsent message from ${time} is back.${this.unanswered ? doubt : ""}`;
    }

    // A link that says whom to page does not also page those whom the draft was for.
    offerRecipients(chips) {
      const box = this.form.querySelector(".picker");
      const shown = picker.read(box);
      const others = chips.filter(({ value }) => !shown.includes(value));
      if (!others.length) return [];
      const add = button("Add them", () => {
        for (const choice of others) picker.addChip(box, choice);
        add.disabled = true;
        box.dispatchEvent(new Event("change", { bubbles: true }));
      });
      return [` It was for ${others.map(({ name }) => name).join(", ")}.`, add];
    }

    announce(remarks) {
      const banner = Object.assign(document.createElement("div"), {
        className: "draft",
      });
      const words = document.createElement("p");
      banner.setAttribute("role", "status");
      words.append(...remarks.filter((remark) => typeof remark === "string"));
      const discard = button("Discard", () => {
        this.discarded = true;
        sessionStorage.removeItem(this.key);
        location.reload();
      });
      banner.append(words, ...remarks.filter((remark) => remark.nodeType), discard);
      const heading = this.form.querySelector(":scope > :is(h1, .title)");
      if (heading) heading.after(banner);
      else this.form.prepend(banner);
    }
  }

  for (const key of keys()) {
    if (JSON.parse(sessionStorage[key]).owner !== owner())
      sessionStorage.removeItem(key);
  }
  for (const form of document.querySelectorAll("[data-pages], form.editor, #reply")) {
    const draft = new Draft(form);
    kept.set(form, draft);
    draft.restore();
  }

  // Rows are added and removed by clicks, which forms.js has dealt with by now.
  for (const kind of ["input", "change", "click"]) {
    addEventListener(kind, (event) => {
      const form = event.composedPath().find((node) => kept.has(node));
      kept.get(form)?.save();
    });
  }

  const isLogout = (form) => form.matches("[action='/logout']");
  addEventListener("posting", ({ target }) => {
    if (isLogout(target)) forgetAll();
    kept.get(target)?.posting();
  });
  addEventListener("posted", ({ target, detail: answer }) => {
    kept.get(target)?.answered(answer);
    if (isLogout(target) && (answer?.ok || answer?.status === 401)) {
      loggedOut = true;
      forgetAll();
      localStorage.loggedOutAt = Date.now();
    }
  });
  addEventListener("storage", ({ key }) => {
    if (key !== "loggedOutAt" || !keys().length) return;
    loggedOut = true;
    forgetAll();
    location.reload();
  });
})();
