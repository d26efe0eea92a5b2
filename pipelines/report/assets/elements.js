// Making elements and wording values. Data enters the page only as text nodes and attribute
// values, never as HTML.

const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.filter(Boolean));
  return element;
}

function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

const count = (number) => number?.toLocaleString("en") ?? "";
const plural = (number, one, many = `${one}s`) => `${count(number)} ${number === 1 ? one : many}`;
const minute = (timestamp) => timestamp?.slice(0, 16).replace("T", " ") ?? "";
const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** Spells out the characters that would hide or reorder part of a name. */
function legible(text) {
  return text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, (character) => {
    return `⟨U+${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0")}⟩`;
  });
}

/** A file's kept columns, a list for each manifest entry. */
function entriesElement({ entries }) {
  return html("div", { class: "entries" }, ...entries.map((entry) => definitions(entry.map((texts) => texts.map(legible)))));
}

/** A list of [term, value]. */
function definitions(pairs) {
  return html("dl", {}, ...pairs.map(([term, value]) => html("div", {}, html("dt", {}, term), html("dd", {}, value))));
}
