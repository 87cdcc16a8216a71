/* global document, window, matchMedia, IntersectionObserver */
"use strict";

const MOST_RESULTS = 30;
const root = document.documentElement;

// This runs before the page is drawn, so that the wrong theme never shows.
root.classList.add("scripted");
withStorage((storage) => (root.dataset.theme = storage.getItem("ptool-theme") ?? ""));

document.addEventListener("DOMContentLoaded", () => {
  setUpTheme();
  setUpMenu();
  setUpSearch();
  followReading();
});

/** A browser may deny storage to a page on disk. */
function withStorage(use) {
  try {
    use(window.localStorage);
  } catch {
    // The choice then lasts for one page.
  }
}

function setUpTheme() {
  document.getElementById("site-theme").addEventListener("click", () => {
    const { theme } = root.dataset;
    const isDark = theme ? theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
    root.dataset.theme = isDark ? "light" : "dark";
    withStorage((storage) => storage.setItem("ptool-theme", root.dataset.theme));
  });
}

function setUpMenu() {
  const [button, pages] = [document.getElementById("site-menu"), document.getElementById("site-pages")];
  const show = (isOpen) => button.setAttribute("aria-expanded", root.classList.toggle("menu-open", isOpen));
  button.addEventListener("click", () => show(!root.classList.contains("menu-open")));
  document.addEventListener("keydown", ({ key }) => key === "Escape" && show(false));
  document.getElementById("site-search").addEventListener("focus", () => show(false));
  pages.scrollTop = pages.querySelector("[aria-current]").offsetTop - pages.clientHeight / 2;
}

function setUpSearch() {
  const [input, list] = [document.getElementById("site-search"), document.getElementById("search-results")];
  let chosen = 0;
  const options = () => [...list.querySelectorAll("a")];
  const choose = (index) => {
    const all = options();
    chosen = (index + all.length) % all.length;
    all.forEach((option, i) => option.setAttribute("aria-selected", i === chosen));
    input.setAttribute("aria-activedescendant", all[chosen]?.id ?? "");
    all[chosen]?.scrollIntoView({ block: "nearest" });
  };
  const show = (isOpen) => input.setAttribute("aria-expanded", !(list.hidden = !isOpen));
  const update = () => {
    const found = search(input.value).map(toOption);
    list.replaceChildren(...(found.length > 0 ? found : [element("p", "Nothing matches.")]));
    show(input.value.trim() !== "");
    choose(0);
  };

  input.addEventListener("input", update);
  input.addEventListener("focus", update);
  input.addEventListener("keydown", (event) => {
    if (event.key === "ArrowDown") choose(chosen + 1);
    else if (event.key === "ArrowUp") choose(chosen - 1);
    else if (event.key === "Enter") options()[chosen]?.click();
    else if (event.key !== "Escape") return;
    if (event.key === "Escape" || (event.key === "Enter" && options().length > 0)) {
      show(false);
      input.blur();
    }
    event.preventDefault();
  });
  document.addEventListener("click", ({ target }) => target !== input && show(false));
  document.addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target === input || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    input.focus();
    input.select();
  });
}

/** The entries that have every word of the query: those with it in their names first, and of those the shortest. */
function search(query) {
  const words = query
    .toLowerCase()
    .trim()
    .replace(/^p(tool)?\./, "")
    .split(/\s+/)
    .filter(Boolean);
  const scored = window.searchIndex.map((entry) => {
    const [name, summary, keys] = [entry.name, entry.summary, entry.keys].map((text) => text.toLowerCase());
    const scoreOf = (word) => {
      if (name === word) return 16;
      if (name.split(/[.: ]/).includes(word)) return 8;
      return name.includes(word) ? 4 : summary.includes(word) ? 2 : keys.includes(word) ? 1 : -Infinity;
    };
    return { entry, score: words.reduce((sum, word) => sum + scoreOf(word), 0) };
  });
  return scored
    .filter(({ score }) => score > 0)
    .sort((a, b) => b.score - a.score || a.entry.name.length - b.entry.name.length)
    .slice(0, MOST_RESULTS)
    .map(({ entry }) => entry);
}

function toOption({ name, kind, summary, address }, index) {
  const option = Object.assign(element("a", ""), {
    href: address,
    id: `search-result-${index}`,
    tabIndex: -1,
  });
  option.setAttribute("role", "option");
  option.append(element("b", name), element("small", kind), element("span", summary));
  return option;
}

function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

/** Marks, in the list of contents, the topic at the top of the window. */
function followReading() {
  const links = [...document.querySelectorAll("aside a")];
  const visible = new Set();
  const observer = new IntersectionObserver(
    (changes) => {
      for (const { target, isIntersecting } of changes)
        visible[isIntersecting ? "add" : "delete"](`#${target.id}`);
      const current = links.find((link) => visible.has(link.getAttribute("href")));
      for (const link of links) link.classList.toggle("reading", link === current);
    },
    { rootMargin: "-90px 0px 0px" },
  );
  for (const section of document.querySelectorAll("main section")) observer.observe(section);
}
