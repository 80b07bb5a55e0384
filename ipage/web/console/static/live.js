// Keeps the parts of a page that are marked data-live up to date, and says so when it cannot.
"use strict";

const live = (() => {
  const PAUSE = 1500;
  const PATIENCE = 6000;
  const outage = document.getElementById("outage");
  const parse = (html) => new DOMParser().parseFromString(html, "text/html");
  let title = document.title;
  let heardAt = new Date();
  let timer;
  let latest = 0;

  // Gives a status, and a page, json or file. Throws if the server does not answer.
  async function ask(url, options = {}, patience = PATIENCE) {
    const abort = new AbortController();
    const limit = setTimeout(() => abort.abort(), patience);
    try {
      const headers = { "X-Console": "1" };
      const answer = await fetch(url, { ...options, headers, signal: abort.signal });
      const { status, ok } = answer;
      if (answer.headers.get("Content-Type")?.includes("json")) {
        const json = await answer.json();
        return { status, ok, json, cause: json.cause };
      }
      const name = answer.headers.get("Content-Disposition")?.match(/"(.+)"/)?.[1];
      if (name) return { status, ok, file: new File([await answer.blob()], name) };
      const page = parse(await answer.text());
      return { status, ok, page, cause: page.getElementById("cause")?.textContent };
    } finally {
      clearTimeout(limit);
    }
  }

  const keyOf = (node) =>
    node.nodeName + (node.getAttribute?.("id") ?? node.getAttribute?.("action") ?? "");

  // Changes only what differs, so focus, selection and half-typed input stay.
  function patch(old, fresh) {
    if (old.nodeType !== Node.ELEMENT_NODE) {
      if (old.data !== fresh.data) old.data = fresh.data;
      return;
    }
    if (old.nodeName === "FORM" || old.isEqualNode(fresh)) return;
    for (const { name } of [...old.attributes]) {
      if (!fresh.hasAttribute(name)) old.removeAttribute(name);
    }
    for (const { name, value } of fresh.attributes) {
      if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    }
    patchChildren(old, fresh);
  }

  function patchChildren(old, fresh) {
    const wanted = significant(fresh);
    const keys = new Set(wanted.map(keyOf));
    const spare = significant(old);
    for (const node of spare.filter((each) => !keys.has(keyOf(each)))) discard(node);
    let place = 0;
    for (const node of wanted) {
      const at = spare.findIndex(
        (each, n) => n >= place && keyOf(each) === keyOf(node),
      );
      if (at < 0) {
        old.insertBefore(
          node,
          spare.slice(place).find((each) => each.parentNode) ?? null,
        );
        continue;
      }
      for (const passed of spare.slice(place, at)) discard(passed);
      patch(spare[at], node);
      place = at + 1;
    }
    for (const node of spare.slice(place)) discard(node);
  }

  // A row that has been ticked is part of an edit, whatever is searched for next.
  function discard(node) {
    if (!node.querySelector?.("input:checked")) node.remove();
  }

  // The gaps between blocks would all match one another, and pull rows out of step.
  function significant(parent) {
    const gapsMatter = !parent.matches("tbody, tr, ol, ul, dl, div, footer, article");
    return [...parent.childNodes].filter(
      (node) => gapsMatter || node.data?.trim() !== "",
    );
  }

  function sound() {
    if (!navigator.userActivation?.hasBeenActive) return;
    const audio = new AudioContext();
    const tone = new OscillatorNode(audio, { frequency: 440 });
    tone.connect(new GainNode(audio, { gain: 0.15 })).connect(audio.destination);
    tone.frequency.setValueAtTime(330, audio.currentTime + 0.25);
    tone.onended = () => audio.close();
    tone.start();
    tone.stop(audio.currentTime + 0.5);
  }

  function warn(headline, detail, needsLogin = false) {
    if (outage.hidden) sound();
    const since = heardAt.toLocaleTimeString([], { hourCycle: "h23" });
    const text = `${detail} This page has not changed since ${since}.`;
    // A screen reader would read it out again at each change.
    if (outage.querySelector("span").textContent !== text) {
      outage.querySelector("strong").textContent = headline;
      outage.querySelector("span").textContent = text;
    }
    outage.querySelector("a").hidden = !needsLogin;
    show(false, `⚠ ${headline}`);
  }

  function show(well, pageTitle) {
    outage.hidden = well;
    document.body.classList.toggle("stale", !well);
    document.getElementById("link").textContent = well ? "Live" : "Not live";
    document.title = pageTitle;
  }

  function take(page) {
    if (page.body.dataset.account !== document.body.dataset.account) {
      warn("Someone else has logged in.", "Reload the page to go on as them.");
      return;
    }
    // It changes when one logs in again in another tab.
    document.body.dataset.csrf = page.body.dataset.csrf;
    for (const region of document.querySelectorAll("[data-live]")) {
      const fresh = page.getElementById(region.id);
      if (fresh) patch(region, fresh);
    }
    const count = /^\(\d+\) /;
    title = (page.title.match(count)?.[0] ?? "") + title.replace(count, "");
    heardAt = new Date();
    show(true, title);
  }

  async function refresh(url = document.body.dataset.poll || location.href) {
    clearTimeout(timer);
    const turn = ++latest;
    const began = performance.now();
    const answer = await ask(url).catch(() => null);
    if (turn !== latest) return;
    // A page that is costly to make is asked for less often.
    const cost = answer ? performance.now() - began : 0;
    timer = setTimeout(refresh, Math.min(Math.max(PAUSE, 5 * cost), PATIENCE));
    if (answer?.ok && answer.page) take(answer.page);
    else if (answer?.status === 401) {
      warn(
        "Your login has ended.",
        "What you have typed stays here while you log in.",
        true,
      );
    } else if (answer?.cause) warn("This page is not live.", answer.cause);
    else warn("No connection to the server.", "Nothing can be sent. Trying again…");
  }

  timer = setTimeout(refresh, PAUSE);
  // Browsers slow the timers of a tab that is out of sight.
  document.addEventListener("visibilitychange", () => document.hidden || refresh());
  addEventListener("pageshow", (event) => event.persisted && location.reload());

  return { ask, patch, refresh };
})();
