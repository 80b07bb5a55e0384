// Keeps the parts of a page that are marked data-live up to date, and says so when it cannot.
"use strict";

const live = (() => {
  const PAUSE = Number(document.querySelector("[data-pause]")?.dataset.pause ?? 1500);
  const PATIENCE = 6000;
  const outage = document.getElementById("outage");
  const parse = (html) => new DOMParser().parseFromString(html, "text/html");
  let title = document.title;
  let heardAt = new Date();
  let timer;
  let latest = 0;
  let lastPage;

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

  function warn(headline, detail, needsLogin = false) {
    if (outage.hidden) dispatchEvent(new Event("outage"));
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
    if (outage.hidden !== well) steady.during(() => (outage.hidden = well));
    document.body.classList.toggle("stale", !well);
    document.getElementById("link").textContent = well ? "Live" : "Not live";
    document.title = pageTitle;
  }

  function patchRegions() {
    for (const region of document.querySelectorAll("[data-live]")) {
      const fresh = lastPage.getElementById(region.id);
      if (fresh) patch(region, fresh);
    }
  }

  // What the person asked for, such as a search, is shown at once wherever they point.
  function take(page, wasAskedFor) {
    const { account } = page.body.dataset;
    if (!account) return warn("This page is not live.", "Something else answered for the server.");
    // What one account has typed or been shown is not left on the screen for the next.
    if (account !== document.body.dataset.account) return location.reload();
    // It changes when one logs in again in another tab.
    document.body.dataset.csrf = page.body.dataset.csrf;
    lastPage = page;
    if (wasAskedFor) patchRegions();
    const count = /^\(\d+\) /;
    title = (page.title.match(count)?.[0] ?? "") + title.replace(count, "");
    heardAt = new Date();
    show(true, title);
    steady.during(patchRegions);
    // The whole of the fresh page, of which the screen may still be withholding some.
    dispatchEvent(new CustomEvent("refreshed", { detail: page }));
  }

  async function refresh(askedFor) {
    const url = askedFor ?? (document.body.dataset.poll || location.href);
    clearTimeout(timer);
    const turn = ++latest;
    const began = performance.now();
    const answer = await ask(url).catch(() => null);
    if (turn !== latest) return;
    // A page that is costly to make is asked for less often.
    const cost = answer ? performance.now() - began : 0;
    timer = setTimeout(refresh, Math.min(Math.max(PAUSE, 5 * cost), PATIENCE));
    if (answer?.ok && answer.page) take(answer.page, Boolean(askedFor));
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
  addEventListener("released", () => {
    if (lastPage && steady.isBehind()) steady.during(patchRegions);
  });
  addEventListener("pageshow", (event) => event.persisted && location.reload());

  return { ask, patch, refresh };
})();
