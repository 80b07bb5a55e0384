// The type-ahead. With the class "many" its choices become chips; otherwise it holds one.
"use strict";

const picker = (() => {
  const SHOWN = 8;
  const MOST_SHOWN = 200;
  const RECHECK = 3000;
  const ADDRESS = /^[\d\s+()./-]+$|[@:]/;
  // What a chip says while it is only some typed text.
  const UNSETTLED = {
    unchecked: "Not checked yet",
    unknown: "Not found",
    unsure: "Press to choose",
  };

  const list = Object.assign(document.createElement("ul"), {
    id: "choices",
    className: "choices",
    ariaLabel: "Matches",
  });
  list.setAttribute("role", "listbox");
  let choices = [];
  let current = -1;
  let listedFor;
  let latest = 0;

  const pickerOf = (target) =>
    target.matches?.("[role=combobox]") && target.closest(".picker");
  const inputOf = (box) => box.querySelector("[role=combobox]");
  const chipsOf = (box) => [...box.querySelectorAll(".chip")];
  const choiceIn = (chip) => JSON.parse(chip.dataset.choice);
  const changed = (box) => box.dispatchEvent(new Event("change", { bubbles: true }));
  const typed = (text, state) => ({ value: text, name: text, state });

  function element(tag, textContent, className = "") {
    return Object.assign(document.createElement(tag), { textContent, className });
  }

  // Gives null if the server cannot say.
  async function lookUp(box, text, limit = SHOWN) {
    const { form } = inputOf(box);
    const query = new URLSearchParams({ q: text, kinds: box.dataset.kinds, limit });
    if ("addresses" in box.dataset) query.set("addresses", "1");
    if (form.matches("[data-system]") || form.elements.system?.checked) {
      query.set("system", "1");
    }
    const answer = await live.ask(`/suggestions?${query}`).catch(() => null);
    return answer?.ok ? answer.json : null;
  }

  // The list

  function close(input) {
    latest++;
    choices = [];
    list.remove();
    input.ariaExpanded = "false";
    input.removeAttribute("aria-activedescendant");
    input.removeAttribute("aria-controls");
  }

  async function suggest(box, limit = SHOWN) {
    const input = inputOf(box);
    const turn = ++latest;
    const text = input.value;
    list.ariaBusy = "true";
    const found = await lookUp(box, text, limit);
    if (turn !== latest || document.activeElement !== input) return;
    choices = (found ?? []).flatMap((choice) =>
      choice.more ? [choice, { left: choice.more, limit }] : [choice],
    );
    listedFor = text;
    list.ariaBusy = "false";
    list.replaceChildren(...choices.map(row));
    if (!choices.length)
      list.append(remark(found ? "No match" : "Cannot look up names now"));
    box.append(list);
    input.ariaExpanded = "true";
    input.setAttribute("aria-controls", list.id);
    highlight(input, limit > SHOWN ? current : choices.indexOf(best(choices, text)));
    if (!found) {
      setTimeout(() => turn === latest && suggest(box), RECHECK);
    }
  }

  // A number is that number, and never another that starts like it. Nor is a
  // name the person whose notes mention it.
  function best(found, text) {
    const exact = found.find((choice) => choice.exact);
    return exact ?? (ADDRESS.test(text) || found[0]?.by_notes ? undefined : found[0]);
  }

  function remark(text) {
    const item = element("li", text);
    item.setAttribute("role", "option");
    item.ariaDisabled = "true";
    return item;
  }

  function row(choice, index) {
    const item = Object.assign(document.createElement("li"), { id: `choice-${index}` });
    item.setAttribute("role", "option");
    if (choice.left) {
      const advice = choice.limit < MOST_SHOWN ? "Show them, or type" : "Type";
      item.className = "more";
      item.append(
        `${choice.left.toLocaleString("en")} more. ${advice} more of the name.`,
      );
      return item;
    }
    item.append(
      element("b", choice.name),
      element("span", choice.detail),
      element("small", [choice.kind, choice.scope].filter(Boolean).join(" · ")),
    );
    if (choice.notes) item.append(element("i", choice.notes, "note"));
    return item;
  }

  function highlight(input, index) {
    current = index;
    choices.forEach((_, n) => (list.children[n].ariaSelected = String(n === index)));
    if (!choices[index]) return input.removeAttribute("aria-activedescendant");
    input.setAttribute("aria-activedescendant", `choice-${index}`);
    list.children[index].scrollIntoView({ block: "nearest" });
  }

  // What is held

  function fill(chip, choice) {
    const { value, name, kind, address, notes, scope, state } = choice;
    const about = UNSETTLED[state] ?? (address || kind);
    chip.dataset.choice = JSON.stringify(choice);
    chip.className = state in UNSETTLED ? `chip unsettled ${state}` : "chip";
    chip.querySelector("input").value = value;
    chip.querySelector("b").textContent = name;
    chip.querySelector("small").textContent = about;
    chip.title = [kind, scope].filter(Boolean).join(" · ");
    chip.querySelector(".note")?.remove();
    if (notes) chip.querySelector("small").after(element("i", notes, "note"));
    chip.querySelector("button").ariaLabel = `Remove ${name}`;
    const twins = chipsOf(chip.parentNode).filter((c) => choiceIn(c).value === value);
    if (twins.length > 1) chip.remove();
  }

  function addChip(box, choice) {
    const chip = box
      .querySelector("template")
      .content.firstElementChild.cloneNode(true);
    inputOf(box).before(chip);
    fill(chip, choice);
    return chip;
  }

  // Gives the chip, if it makes one.
  function pick(box, choice) {
    const input = inputOf(box);
    if (choice.left) {
      current = choices.indexOf(choice);
      return void suggest(box, MOST_SHOWN);
    }
    close(input);
    const chip = box.matches(".many") ? addChip(box, choice) : undefined;
    input.value = chip ? "" : choice.name;
    if (!chip) box.querySelector("[type=hidden]").value = choice.value;
    changed(box);
    return chip;
  }

  function unpicked(box) {
    const { value } = inputOf(box);
    const isText =
      box.matches(".many") || box.querySelector("[type=hidden]").value === value;
    return isText ? value.trim() : "";
  }

  // Text whose matches nobody has seen

  // Gives the choice that it stands for, and whether that is certain. Text that was
  // ended with Tab or Enter is whole; other text may have been left half typed.
  function meaning(text, found, ended) {
    if (!found) return [{ ...typed(text, "unchecked"), ended }, false];
    const exact = found.filter((choice) => choice.exact);
    const listed = found.filter((choice) => choice.scope);
    const isBareAddress = exact.length > 0 && !exact[0].scope;
    const mayBeCutShort = !ended && ADDRESS.test(text) && listed.some((c) => !c.exact);
    if (exact.length === 1 && !mayBeCutShort) return [exact[0], true];
    if (ended && isBareAddress) return [exact[0], false];
    if (ended && found.length === 1 && best(found, text)) return [found[0], false];
    const isNobodys = !found.length || (ended && ADDRESS.test(text) && !exact.length);
    return [typed(text, isNobodys ? "unknown" : "unsure"), false];
  }

  const guessed = (text, { name }) =>
    `“${text}” was taken to mean ${name}. If that is right, try again.`;

  // Gives a reason not to post the form yet, if there is one.
  async function settle(chip) {
    const box = chip.closest(".picker");
    const { value: text, ended } = choiceIn(chip);
    const found = await lookUp(box, text);
    if (!found || !chip.isConnected || !chip.matches(".unsettled")) return "";
    const [choice, certain] = meaning(text, found, ended);
    if (JSON.stringify(choice) !== chip.dataset.choice) {
      fill(chip, choice);
      changed(box);
    }
    if (choice.state === "unsure") {
      const some = found
        .slice(0, 3)
        .map(({ name, address }) => (address ? `${name} (${address})` : name));
      const others = found.length > some.length ? ", or others" : "";
      return `Which do you mean by “${text}”? It could be ${some.join(", or ")}${others}.`;
    }
    return certain || choice.state ? "" : guessed(text, choice);
  }

  async function settleHeld(box, ended) {
    const text = unpicked(box);
    const [choice, certain] = meaning(text, await lookUp(box, text), ended);
    if (choice.state || unpicked(box) !== text) return "";
    inputOf(box).value = choice.name;
    box.querySelector("[type=hidden]").value = choice.value;
    changed(box);
    return certain ? "" : guessed(text, choice);
  }

  function takeText(box, ended) {
    if (!box.matches(".many")) {
      close(inputOf(box));
      return settleHeld(box, ended);
    }
    return settle(pick(box, { ...typed(unpicked(box), "unchecked"), ended }));
  }

  // A quick typist is ahead of the list, and must not get the match for half a name.
  function accept(box) {
    const isListed = listedFor === inputOf(box).value && choices[current];
    if (isListed) pick(box, choices[current]);
    else forms.waitFor(takeText(box, true));
  }

  // A chip from a draft has the address and the notes that its contact had then.
  async function renew(chip) {
    const { value, name, scope } = choiceIn(chip);
    const box = chip.closest(".picker");
    const found = scope && box && (await lookUp(box, name));
    const now = found && found.find((choice) => choice.value === value);
    if (now && chip.isConnected) fill(chip, now);
  }

  function reopen(chip) {
    const box = chip.closest(".picker");
    const input = inputOf(box);
    if (unpicked(box)) takeText(box, false);
    input.value = choiceIn(chip).value;
    chip.remove();
    changed(box);
    input.focus();
    suggest(box);
  }

  // No form is posted with text that could mean several people.
  async function check(form) {
    for (const box of form.querySelectorAll(".picker.many")) {
      if (unpicked(box)) pick(box, typed(unpicked(box), "unchecked"));
    }
    const chips = [...form.querySelectorAll(".chip.unsettled")];
    const doubts = await Promise.all(chips.map(settle));
    const unsure = form.querySelector(".chip.unsure");
    if (unsure) reopen(unsure);
    const doubt = doubts.find(Boolean) ?? unseenGuesses.get(form);
    unseenGuesses.delete(form);
    if (doubt || !(unsure || form.querySelector(".chip.unchecked"))) return doubt;
    return "The server did not answer, so the names could not be checked. Nothing was done.";
  }

  // A name may have been typed in an outage, or added to the directory since.
  const unseenGuesses = new WeakMap();
  async function recheck() {
    for (const chip of document.querySelectorAll(".chip:is(.unchecked, .unknown)")) {
      const { form } = chip.querySelector("input");
      const doubt = form && form.ariaBusy !== "true" && (await settle(chip));
      if (doubt && !chip.matches(".unsettled")) unseenGuesses.set(form, doubt);
    }
    setTimeout(recheck, RECHECK);
  }

  addEventListener(
    "submit",
    ({ target: form }) => {
      const isDue = form.ariaBusy !== "true" && form.querySelector(".picker.many");
      if (isDue) forms.waitFor(check(form));
    },
    { capture: true },
  );

  addEventListener(
    "input",
    ({ target }) => {
      const box = pickerOf(target);
      if (!box) return;
      if (!box.matches(".many"))
        box.querySelector("[type=hidden]").value = target.value;
      if (target.value.trim()) suggest(box);
      else close(target);
    },
    { capture: true },
  );

  addEventListener("keydown", (event) => {
    const input = event.target;
    const box = pickerOf(input);
    if (!box || event.ctrlKey || event.metaKey || event.isComposing) return;
    if (event.key === "ArrowDown" || event.key === "ArrowUp") {
      event.preventDefault();
      const next = event.key === "ArrowDown" ? current + 1 : Math.max(current, 0) - 1;
      if (choices.length) highlight(input, (next + choices.length) % choices.length);
      else suggest(box);
    } else if (event.key === "Enter") {
      event.preventDefault();
      if (unpicked(box) || (choices[current] && listedFor === input.value)) accept(box);
      else input.form.querySelector("#text")?.focus();
    } else if (event.key === "Tab" && !event.shiftKey && unpicked(box)) {
      if (choices[current]?.left) event.preventDefault();
      accept(box);
    } else if (event.key === "Escape") {
      close(input);
    } else if (event.key === "Backspace" && !input.value && !event.repeat) {
      chipsOf(box).pop()?.remove();
      changed(box);
    }
  });

  addEventListener("focusout", ({ target, relatedTarget }) => {
    const box = pickerOf(target);
    if (!box) return;
    close(target);
    // A new chip could move a button that is being pressed, or end a name that is
    // being copied from another window.
    const hasMovedOn =
      document.hasFocus() && !relatedTarget?.matches("button, a, label");
    if (hasMovedOn && unpicked(box) && !box.contains(relatedTarget))
      takeText(box, false);
  });

  addEventListener("mousedown", (event) => {
    // Keeps the focus in the input, which would otherwise close the list first.
    if (event.target.closest?.(".picker") && !pickerOf(event.target))
      event.preventDefault();
  });

  addEventListener("click", (event) => {
    const box = event.target.closest(".picker");
    if (!box) return;
    const input = inputOf(box);
    const option = event.target.closest("[role=option]");
    const chip = event.target.closest(".chip");
    input.focus();
    if (option) {
      event.preventDefault();
      const choice = choices[[...list.children].indexOf(option)];
      if (choice) pick(box, choice);
    } else if (event.target.closest(".chip button")) {
      chip.remove();
      changed(box);
    } else if (chip?.matches(".unsettled")) {
      reopen(chip);
    } else if (!input.value || unpicked(box)) {
      suggest(box);
    }
  });

  for (const chip of document.querySelectorAll(".chip")) fill(chip, choiceIn(chip));
  setTimeout(recheck, RECHECK);

  return {
    addChip,
    choiceIn,
    chipsOf,
    // For drafts: all that a picker with chips holds.
    snapshot: (box) => ({
      chips: chipsOf(box).map(choiceIn),
      text: inputOf(box).value,
    }),
    read: (box) => [...box.querySelectorAll("input")].map(({ value }) => value),
    write(box, { chips, text }) {
      for (const chip of chipsOf(box)) chip.remove();
      for (const choice of chips) renew(addChip(box, choice));
      inputOf(box).value = text;
      if (text.trim()) takeText(box, false);
    },
  };
})();
