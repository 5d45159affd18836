// The page's language, and its words in that language.

import { remembered } from "./storage.js";

const LANGUAGES = ["en", "fr", "es", "sw"];
const ATTRIBUTES = ["aria-label", "placeholder", "title"];

export let language = "en";
let catalogue = new Map();

// The catalogues are made from the calls of this function, so its first argument must be a string literal.
export function t(template, values = {}) {
  return lookUp(template).replace(/\{(\w+)\}/g, (placeholder, name) => values[name] ?? placeholder);
}

const lookUp = (english) => catalogue.get(english) || english;

// Taken before anything is drawn or translated, while the document holds only the English of index.html.
const fixedTexts = [...document.querySelectorAll("[data-t]")].map((node) => ({
  node,
  english: node.textContent.trim().replace(/\s+/g, " "),
}));
const fixedAttributes = ATTRIBUTES.flatMap((name) =>
  [...document.querySelectorAll(`[${name}]`)].map((node) => ({ node, name, english: node.getAttribute(name) })),
);

export function wantedLanguage(sitesLanguage) {
  const browsers = navigator.languages.map((tag) => tag.split("-")[0].toLowerCase());
  return [remembered.get("language"), ...browsers, sitesLanguage].find((code) => LANGUAGES.includes(code)) ?? "en";
}

// The report links back with the language that it was read in.
export function takeLanguageFromLink() {
  const linked = new URLSearchParams(location.search).get("lang");
  if (!linked) return;
  if (linked !== wantedLanguage()) chooseLanguage(linked);
  history.replaceState(null, "", location.pathname + location.hash);
}

export const chooseLanguage = (code) => remembered.set("language", code);

export function speak(code, words) {
  [language, catalogue] = [code, new Map(Object.entries(words))];
  document.documentElement.lang = code;
  for (const { node, english } of fixedTexts) node.textContent = lookUp(english);
  for (const { node, name, english } of fixedAttributes) node.setAttribute(name, lookUp(english));
}
