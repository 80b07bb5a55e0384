// Takes a form apart into what a person can change, so that each part can be kept and put back.
"use strict";

// Gives a Map from a part's key to its read() and write(value). A part may also have
// a snapshot(), which is what write needs if read does not give enough.
const formParts = (() => {
  const CONTROLS = "input, select, textarea";
  const NOT_KEPT =
    "[type=hidden], [type=file], [type=password], [autocomplete$=password], :disabled";

  const valueOf = (control) =>
    control.matches("[type=checkbox], [type=radio]") ? control.checked : control.value;

  function plain(control) {
    const property = control.type === "checkbox" ? "checked" : "value";
    return {
      read: () => control[property],
      write(value) {
        const options = [...(control.options ?? [{ value }])];
        if (options.some((option) => option.value === value)) control[property] = value;
      },
    };
  }

  function radios({ form, name }) {
    const group = form.elements[name];
    return { read: () => group.value, write: (value) => (group.value = value) };
  }

  function onePicked(box) {
    const inputs = [...box.querySelectorAll("input")];
    return {
      read: () => inputs.map(valueOf),
      write: (values) => inputs.forEach((input, n) => (input.value = values[n])),
    };
  }

  // Rows are added, removed and moved, so a list of them is kept whole.
  function rows(list) {
    const read = () => [...list.querySelectorAll(CONTROLS)].map(valueOf);
    return {
      read,
      snapshot() {
        const copy = list.cloneNode(true);
        copy.querySelector(".choices")?.remove();
        for (const input of copy.querySelectorAll("[role=combobox]")) {
          input.ariaExpanded = "false";
          input.removeAttribute("aria-activedescendant");
          input.removeAttribute("aria-controls");
        }
        return { html: copy.innerHTML, values: read() };
      },
      write({ html, values }) {
        list.innerHTML = html;
        list.querySelectorAll(CONTROLS).forEach((control, n) => {
          control[typeof values[n] === "boolean" ? "checked" : "value"] = values[n];
        });
      },
    };
  }

  // A member who is ticked for removal may be on another page of the list.
  function ticked(results) {
    const boxes = () => [...results.querySelectorAll("input:checked")];
    const keyOf = ({ name, value }) => `${name}=${value}`;
    return {
      read: () => boxes().map(keyOf).sort(),
      snapshot: () => boxes().map((box) => [keyOf(box), box.closest("li").outerHTML]),
      write(kept) {
        const find = (key) =>
          [...results.querySelectorAll("input")].find((box) => keyOf(box) === key);
        for (const [key, html] of kept) {
          if (!find(key))
            results.querySelector("ul")?.insertAdjacentHTML("beforeend", html);
          if (find(key)) find(key).checked = true;
        }
      },
    };
  }

  return (form) => {
    const parts = new Map();
    const add = (name, element, part) => {
      const label = element.closest(".field, .check, .group");
      const title = label?.querySelector(".label, h2, :scope > span")?.firstChild?.data;
      parts.set(name, { ...part, title: title?.trim() ?? name });
    };
    form.querySelectorAll(".rows > ol").forEach((list, n) => {
      if (!list.closest("fieldset:disabled")) add(`rows ${n}`, list, rows(list));
    });
    const members = form.querySelector("#results");
    if (members) add("ticked members", members, ticked(members));
    for (const control of form.querySelectorAll(CONTROLS)) {
      const isApart = control.form !== form || control.closest(".rows > ol, #results");
      if (isApart || control.matches(NOT_KEPT)) continue;
      const { name, type, value } = control;
      const box = control.closest(".picker");
      if (box?.matches(".many")) {
        add(name, box, {
          read: () => picker.read(box),
          snapshot: () => picker.snapshot(box),
          write: (v) => picker.write(box, v),
        });
      } else if (box) add(box.querySelector("[type=hidden]").name, box, onePicked(box));
      else if (type === "radio") add(name, control, radios(control));
      else
        add(type === "checkbox" ? `${name}=${value}` : name, control, plain(control));
    }
    return parts;
  };
})();
