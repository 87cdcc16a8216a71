import { plainText } from "../markup.js";
import { INDEX } from "../reference/model.js";
import type { Badge, Page, Topic } from "../reference/model.js";
import { GENERATED } from "../sources.js";
import { addressOf, escape, inline, renderBlocks } from "./blocks.js";
import client from "./client.js" with { type: "text" };
import content from "./content.css";
import frame from "./frame.css";
import media from "./media.css";

const ICONS = {
  menu: '<path d="M4 7h16M4 12h16M4 17h16"/>',
  theme: '<circle cx="12" cy="12" r="8"/><path d="M12 4a8 8 0 0 1 0 16z" fill="currentColor"/>',
};
const LOGO =
  "data:image/svg+xml," +
  encodeURIComponent(
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><rect width="32" height="32" rx="8" fill="#4f46e5"/>' +
      '<path d="M9 10l6 6-6 6M18 22h6" fill="none" stroke="#fff" stroke-width="3" stroke-linecap="round" stroke-linejoin="round"/></svg>',
  );

/** The pages as a site that needs no server, by file name. */
export function siteFiles(pages: readonly Page[], version: string): Map<string, string> {
  return new Map([
    ...pages.map((page) => [addressOf(page.slug), renderPage(page, pages, version)] as const),
    ["site.css", `/* ${GENERATED} */\n${frame}${content}${media}`],
    ["site.js", `// ${GENERATED}\n${client}`],
    // A page on disk may load a script, but not fetch data.
    [
      "search-index.js",
      `// ${GENERATED}\nwindow.searchIndex = ${JSON.stringify(searchIndex(pages)).replaceAll("<", "\\u003c")};\n`,
    ],
  ]);
}

function searchIndex(pages: readonly Page[]): object[] {
  const entry = (name: string, kind: string, address: string, { summary, blocks }: Page | Topic): object => {
    const keys = blocks.flatMap((block) =>
      block.type === "table" ? block.rows.map(([key]) => plainText(key)) : [],
    );
    return { name, kind, address, summary: plainText(summary), keys: keys.join(" ") };
  };
  return pages
    .filter(({ slug }) => slug !== INDEX)
    .flatMap((page) => [
      entry(page.title, "page", addressOf(page.slug), page),
      ...page.topics.map((topic) => entry(topic.name, topic.kind, addressOf(page.slug, topic.id), topic)),
    ]);
}

function renderPage(page: Page, pages: readonly Page[], version: string): string {
  const isIndex = page.slug === INDEX;
  const contents = page.topics.map(
    ({ id, name, kind }) =>
      `<a href="#${escape(id)}" class="${kind}">${escape(kind === "method" ? name.slice(name.indexOf(":")) : name)}</a>`,
  );
  return `<!doctype html>
<!-- ${GENERATED} -->
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escape(isIndex ? page.title : `${page.title} · ptool reference`)}</title>
<link rel="icon" href="${LOGO}">
<link rel="stylesheet" href="site.css">
<script src="site.js"></script>
<script src="search-index.js" defer></script>
</head>
<body>
<a class="skip" href="#page-content">Skip to the content</a>
<header>
${button("menu", "Menu", ' aria-expanded="false" aria-controls="site-pages"')}
<a class="brand" href="${addressOf(INDEX)}"><img src="${LOGO}" alt="" width="28" height="28"><b>ptool</b><small>v${escape(version)}</small></a>
<div class="search" role="search">
<input id="site-search" type="search" placeholder="Search" aria-label="Search the reference" role="combobox" aria-controls="search-results" aria-expanded="false" autocomplete="off" autocapitalize="off" spellcheck="false">
<kbd>/</kbd><div id="search-results" role="listbox" aria-label="Results" hidden></div>
</div>
${button("theme", "Switch between light and dark")}
</header>
<div class="layout">
<nav id="site-pages" aria-label="Pages">${navigation(page, pages)}</nav>
<main id="page-content">
${isIndex ? "" : `<p class="eyebrow">${page.group}</p>`}
<h1>${escape(page.title)}</h1>
<p class="lead">${inline(page.summary)}</p>
${badges(page.badges)}
${isIndex ? indexBody(page, pages) : renderBlocks(page.blocks, 2)}
${contents.length > 1 ? `<details class="contents"><summary>On this page</summary><div>${contents.join("")}</div></details>` : ""}
${page.topics.map(renderTopic).join("\n")}
</main>
${contents.length > 1 ? `<aside aria-label="On this page"><p class="eyebrow">On this page</p>${contents.join("\n")}</aside>` : ""}
</div>
</body>
</html>
`;
}

function button(name: keyof typeof ICONS, label: string, attributes = ""): string {
  const icon = `<svg viewBox="0 0 24 24" aria-hidden="true">${ICONS[name]}</svg>`;
  return `<button id="site-${name}" type="button" aria-label="${label}" title="${label}"${attributes}>${icon}</button>`;
}

function grouped(pages: readonly Page[]): [string, Page[]][] {
  return [...new Set(pages.map(({ group }) => group))].map((group) => [
    group,
    pages.filter((page) => page.group === group),
  ]);
}

function navigation(current: Page, pages: readonly Page[]): string {
  const item = ({ slug, title }: Page): string =>
    `<a href="${addressOf(slug)}"${slug === current.slug ? ' aria-current="page"' : ""}>${escape(slug === INDEX ? "All pages" : title)}</a>`;
  return grouped(pages)
    .map(([group, members]) => `\n<p class="eyebrow">${group}</p>${members.map(item).join("")}`)
    .join("");
}

/** The index's tables of pages become cards; the rest stays as it is. */
function indexBody({ blocks }: Page, pages: readonly Page[]): string {
  const card = ({ slug, title, summary }: Page): string =>
    `<a href="${addressOf(slug)}"><b>${escape(title)}</b><span>${escape(plainText(summary))}</span></a>`;
  const groups = grouped(pages.filter(({ slug }) => slug !== INDEX));
  const cards = groups.map(
    ([group, members]) => `<h2>${group}</h2><div class="cards">${members.map(card).join("\n")}</div>`,
  );
  return [
    ...cards,
    renderBlocks(blocks.slice(blocks.findLastIndex(({ type }) => type === "heading")), 2),
  ].join("\n");
}

function renderTopic({ id, name, kind, summary, badges: marks, blocks }: Topic): string {
  const tag = kind === "method" ? "h3" : "h2";
  const label =
    kind === "function" || kind === "method" || kind === "settings" ? "" : `<small>${kind}</small>`;
  return `<section id="${escape(id)}">
<div class="heading"><${tag}><a href="#${escape(id)}">${escape(name)}</a>${label}</${tag}>${badges(marks)}</div>
${summary && `<p class="summary">${inline(summary)}</p>`}
${renderBlocks(blocks, 4)}
</section>`;
}

function badges(marks: readonly Badge[]): string {
  const items = marks.map(({ kind, text }) => `<li class="badge ${kind}">${escape(text)}</li>`);
  return items.length > 0 ? `<ul class="badges">${items.join("")}</ul>` : "";
}
