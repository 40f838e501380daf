// Keeps each {% live %} region current. Regions of one address share one request, and only what differs is changed,
// so that focus, scrolling, open details and half-filled forms stay as they are.
"use strict";

{
  const TIMEOUT_MS = 10000;
  const STALE_AFTER_MS = 3000;
  const ASK_AGAIN_MS = 500;
  const edited = new WeakSet();
  const feeds = new Map();
  let pointerDown = false;
  let passedOver = false;

  document.addEventListener("input", ({ target }) => edited.add(target.form ?? target));
  document.addEventListener("reset", ({ target }) => edited.delete(target));
  document.addEventListener("pointerdown", () => (pointerDown = true), true);
  for (const end of ["pointerup", "pointercancel", "contextmenu"]) {
    document.addEventListener(end, () => (pointerDown = false), true);
  }

  function inUse(element) {
    const focused = document.activeElement;
    const typing = focused?.matches("input, select, textarea") && (focused.form ?? focused) === element;
    return typing || edited.has(element) || element.ariaBusy === "true" || element.hasAttribute("data-keep");
  }

  // A form or link that now does something else is replaced, so that a waiting Enter key cannot act on the wrong thing.
  function identity(node) {
    if (!(node instanceof Element)) return node.nodeName;
    const marks = ["id", "action", "href", "name", "hx-post", "hx-get"].map((name) => node.getAttribute(name));
    return [node.nodeName, node.id ? "" : node.classList[0], ...marks].join();
  }

  function morph(old, fresh) {
    if (!(old instanceof Element)) {
      if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
      return;
    }
    if (old.isEqualNode(fresh)) return;
    if (inUse(old)) {
      passedOver = true;
      return;
    }
    if (old.matches("details")) fresh.toggleAttribute("open", old.open);
    for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
    for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    morphChildren(old, fresh);
  }

  function holdsFocus(first, end) {
    for (let node = first; node !== end; node = node.nextSibling) if (node.contains(document.activeElement)) return true;
    return false;
  }

  // Nodes that stay are never moved: moving one would take its focus away.
  function morphChildren(old, fresh) {
    const waiting = new Map();
    for (const node of old.childNodes) {
      const key = identity(node);
      if (!waiting.has(key)) waiting.set(key, []);
      waiting.get(key).push(node);
    }
    let next = old.firstChild;
    const dropUntil = (end) => {
      while (next !== end) {
        const dropped = next;
        next = next.nextSibling;
        dropped.remove();
      }
    };
    for (const node of [...fresh.childNodes]) {
      const alike = node instanceof Element ? waiting.get(identity(node)) ?? [] : next?.nodeType === node.nodeType ? [next] : [];
      let match = alike.shift();
      while (match && match.parentNode !== old) match = alike.shift();
      if (match && holdsFocus(next, match)) {
        alike.unshift(match);
        match = null;
      }
      if (!match) {
        old.insertBefore(node, next);
        continue;
      }
      dropUntil(match);
      next = match.nextSibling;
      morph(match, node);
    }
    dropUntil(null);
  }

  const regionsOf = (url) => [...document.querySelectorAll("[data-live]")].filter((region) => region.dataset.live === url);

  // Returns whether the page now shows all of this answer.
  function apply(url, page) {
    document.body.dataset.zone = page.body.dataset.zone ?? document.body.dataset.zone;
    if (pointerDown || document.querySelector("dialog[open]")) return false;
    passedOver = false;
    for (const region of regionsOf(url)) {
      const fresh = page.getElementById(region.id);
      // The page has become a different page, such as when the first plant arrives.
      if (!fresh) {
        if (!url) location.replace(location.href.split("#")[0]);
        return false;
      }
      morphChildren(region, fresh);
      htmx.process(region);
      region.dispatchEvent(new CustomEvent("live:updated", { bubbles: true }));
    }
    return !passedOver;
  }

  async function poll(url, feed, everyMs) {
    feed.busy = true;
    feed.dueAt = performance.now() + everyMs;
    try {
      const headers = { "X-Live": "1", ...(feed.tag && { "If-None-Match": feed.tag }) };
      const options = { headers, redirect: "manual", signal: AbortSignal.timeout(TIMEOUT_MS) };
      const response = await fetch(url || location.href, options);
      if (response.status === 204) {
        // The server is busy, and has said nothing of the plant or the login.
        feed.dueAt = performance.now() + ASK_AGAIN_MS;
        return;
      }
      feed.loggedOut = response.type === "opaqueredirect";
      const [epoch, speed] = response.headers.get("X-Plant-Clock")?.split(" ") ?? [];
      if (epoch) document.dispatchEvent(new CustomEvent("live:clock", { detail: { epoch, speed } }));
      if (response.ok) {
        const shown = apply(url, new DOMParser().parseFromString(await response.text(), "text/html"));
        feed.tag = shown && response.headers.get("ETag");
      }
      if (response.ok || response.status === 304) {
        feed.heardAt = performance.now();
        feed.shownTime = document.getElementById("plant-clock")?.textContent;
      }
    } catch (error) {
      // A lost or slow answer shows as staleness, and the next poll tries again.
      if (!(error instanceof TypeError || error instanceof DOMException)) throw error;
    } finally {
      feed.busy = false;
    }
  }

  function showStaleness(stale, anyLive) {
    const banner = document.getElementById("stale");
    const mark = document.getElementById("live-mark");
    if (mark) mark.hidden = Boolean(stale || document.querySelector("dialog[open]")) || !anyLive;
    banner.hidden = !stale;
    if (!stale) return;
    const time = banner.querySelector("time");
    if (time.textContent !== stale.shownTime) time.textContent = stale.shownTime;
    for (const cause of banner.querySelectorAll("[data-cause]")) {
      cause.hidden = (cause.dataset.cause === "login") !== Boolean(stale.loggedOut);
    }
  }

  function tick() {
    if (document.hidden) return;
    const now = performance.now();
    const regions = document.querySelectorAll("[data-live]");
    let stale = null;
    for (const region of regions) {
      const url = region.dataset.live;
      const everyMs = region.dataset.seconds * 1000;
      if (!feeds.has(url)) {
        const shownTime = document.getElementById("plant-clock")?.textContent;
        feeds.set(url, { dueAt: now + everyMs, heardAt: now, shownTime });
      }
      const feed = feeds.get(url);
      if (!feed.busy && now >= feed.dueAt) poll(url, feed, everyMs);
      const late = Boolean(feed.loggedOut) || now - feed.heardAt > everyMs + STALE_AFTER_MS;
      region.classList.toggle("stale", late);
      if (late) stale = feed;
    }
    showStaleness(stale, regions.length > 0);
  }

  tick();
  setInterval(tick, 100);
}
