// The report's data, and the ways to make elements of it. Text only ever becomes text nodes.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { files, functions, lists } = data;
functions.forEach((it, id) => (it.id = id));
files.forEach((file, id) => Object.assign(file, { id, name: file.path.split("/").pop(), functions: [] }));
functions.filter((it) => it.at && it.defined).forEach((it) => files[it.at[0]].functions.push(it));

function fill(element, attributes, children) {
  Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, value));
  children.flat(2).forEach((child) => child && element.append(child));
  return element;
}

const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const plural = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
const placeName = ([file, line]) => `${files[file].name}:${line}`;
const section = (title, items) => (items.length ? [html("h3", {}, title), html("ul", {}, items)] : []);

// The address of the page says what is shown, so the browser's history and bookmarks work.
const placeLink = ([file, line], column) => `#source/${file}/${line}${column === undefined ? "" : `/${column}`}`;
const functionLink = (it) => `#function/${it.id}`;

const item = (href, label, note) =>
  html("li", {}, href ? html("a", { href }, label) : html("span", {}, label), note && html("small", {}, note));

function functionNote(it) {
  if (it.id === functions.length - 1) return "code beyond the input";
  if (!it.defined) return "not defined in the input";
  return [it.at && placeName(it.at), !it.runs && "never runs"].filter(Boolean).join(", ");
}

const functionItem = (it) => item(functionLink(it), it.name, functionNote(it));

const isOwn = (it) => it.defined && !(it.at && files[it.at[0]].system);
const ownFirst = (neighbours) => neighbours.sort(([a], [b]) => isOwn(b) - isOwn(a));

// Each neighbour comes with whether it is only reached through a pointer or a library.
function calleesOf(it) {
  const direct = new Set(lists[it.direct]);
  return ownFirst([...new Set([...direct, ...lists[it.indirect]])].map((id) => [functions[id], !direct.has(id)]));
}

function callersOf(it) {
  const has = lists.map((list) => list.includes(it.id));
  const callers = functions.filter((other) => has[other.direct] || has[other.indirect]);
  return ownFirst(callers.map((other) => [other, !has[other.direct]]));
}

// The innermost function around a line.
function functionAt(file, line) {
  const around = file.functions.filter((it) => it.at[1] <= line && line <= Math.max(it.end, it.at[1]));
  return around.sort((a, b) => b.at[1] - a.at[1] || b.runs - a.runs)[0];
}

function lineStarts(file) {
  if (!file.starts) {
    file.starts = [0];
    for (let end = file.text.indexOf("\n"); end >= 0; end = file.text.indexOf("\n", end + 1)) file.starts.push(end + 1);
    if (!file.text.endsWith("\n")) file.starts.push(file.text.length + 1);
  }
  return file.starts;
}

const lineText = (file, line) => file.text.slice(lineStarts(file)[line - 1], lineStarts(file)[line] - 1);

// The index of the first element that `isPast` holds for, in an array where those come last.
function firstPast(array, isPast) {
  let [low, high] = [0, array.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (isPast(array[middle])) high = middle;
    else low = middle + 1;
  }
  return low;
}

// The tokens of a line that can be chosen, from left to right.
function marksOn(file, line) {
  const on = (rows) => rows.slice(firstPast(rows, (row) => row[0] >= line), firstPast(rows, (row) => row[0] > line));
  const marks = new Map();
  const add = (start, end, more) => marks.set(start, { ...marks.get(start), start, end, ...more });
  on(file.pointers).forEach(([, start, end, from, set, before]) => add(start, end, { from, set, before }));
  on(file.calls).forEach(([, start, end, callees, indirect]) => add(start, end, { callees, indirect }));
  return [...marks.values()].sort((a, b) => a.start - b.start);
}
