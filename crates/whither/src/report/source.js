// Shows one file. Lines are made a chunk at a time, as they come near the window, so a huge file opens at once.

const CHUNK = 100;
const LINE_HEIGHT = 20;
const STYLES = ["", "comment", "string", "keyword"];
const KEYWORDS =
  "break case catch class const continue default delete do else enum extern fn for goto if impl let loop match " +
  "mut namespace new pub return sizeof static struct switch template throw trait try typedef union unsafe use while";
const LEXEMES = new RegExp(
  String.raw`(//.*|/\*[^]*?(?:\*/|$))|("(?:\\.|[^"\\\n])*"|'(?:\\.[^'\n]*|[^'\\\n])')|\b(?:${KEYWORDS.replaceAll(" ", "|")})\b`,
  "g",
);

const source = byId("source");
let shownFile = null;
const watcher = new IntersectionObserver(
  (entries) => entries.forEach((entry) => entry.isIntersecting && fillChunk(entry.target)),
  { root: source, rootMargin: "1000px" },
);

// The style of each character, worked out only as far into the file as has been shown.
function stylesUpTo(file, end) {
  file.styles ??= new Uint8Array(file.text.length);
  LEXEMES.lastIndex = file.styled ??= 0;
  while (file.styled < end) {
    const found = LEXEMES.exec(file.text);
    file.styled = found ? LEXEMES.lastIndex : Infinity;
    if (found) file.styles.fill(found[1] ? 1 : found[2] ? 2 : 3, found.index, file.styled);
  }
  return file.styles;
}

function lineElement(file, line) {
  const [text, offset] = [lineText(file, line), lineStarts(file)[line - 1]];
  const styles = stylesUpTo(file, offset + text.length);
  const element = html("div", { class: "line", "data-line": line });
  let done = 0;
  const plainUpTo = (end) => {
    while (done < end) {
      const [start, style] = [done, styles[offset + done]];
      while (done < end && styles[offset + done] === style) done++;
      element.append(style ? html("span", { class: STYLES[style] }, text.slice(start, done)) : text.slice(start, done));
    }
  };
  for (const mark of marksOn(file, line)) {
    plainUpTo(mark.start);
    const kind = mark.callees === undefined ? "pointer" : mark.indirect ? "call indirect" : "call";
    const href = placeLink([file.id, line], mark.start);
    element.append(html("a", { class: `mark ${kind}`, href }, text.slice(mark.start, mark.end)));
    done = mark.end;
  }
  plainUpTo(text.length);
  return element;
}

function fillChunk(chunk) {
  if (!chunk.isConnected || chunk.firstChild) return;
  const first = Number(chunk.dataset.first);
  const end = Math.min(first + CHUNK, lineStarts(shownFile).length);
  for (let line = first; line < end; line++) chunk.append(lineElement(shownFile, line));
}

function showNoSource(title, reason) {
  shownFile = null;
  byId("path").textContent = title;
  source.replaceChildren(html("p", { class: "faint" }, reason));
}

function openFile(file) {
  shownFile = file;
  byId("path").textContent = file.name;
  byId("path").title = file.path;
  watcher.disconnect();
  source.replaceChildren();
  const count = lineStarts(file).length - 1;
  for (let first = 1; first <= count; first += CHUNK) {
    const height = Math.min(CHUNK, count - first + 1) * LINE_HEIGHT;
    watcher.observe(source.appendChild(html("div", { "data-first": first, style: `height: ${height}px` })));
  }
}

// Scrolls to a line unless it is in view, and highlights it and the mark at `column`, which it returns.
function showLine(file, line, column) {
  if (file.text === null) {
    return showNoSource(file.path, file.system ? "System files are not in the report." : "This file could not be read.");
  }
  if (file !== shownFile) openFile(file);
  source.querySelectorAll(".chosen").forEach((it) => it.classList.remove("chosen"));
  const top = (line - 1) * LINE_HEIGHT;
  if (top < source.scrollTop || top + LINE_HEIGHT > source.scrollTop + source.clientHeight) {
    source.scrollTop = top - source.clientHeight / 3;
  }
  const index = Math.floor((line - 1) / CHUNK);
  [index - 1, index, index + 1].forEach((near) => source.children[near] && fillChunk(source.children[near]));
  const element = source.querySelector(`[data-line="${line}"]`);
  const mark = element?.querySelector(`[href="${placeLink([file.id, line], column)}"]`);
  [element, mark].forEach((it) => it?.classList.add("chosen"));
  return mark;
}

// Where the keyboard goes on from: the chosen mark, or else the first one from the chosen line on.
function focusSource() {
  const line = source.querySelector(".line.chosen");
  const follows = (it) => line?.compareDocumentPosition(it) & Node.DOCUMENT_POSITION_FOLLOWING;
  const mark = source.querySelector(".mark.chosen") ?? [...source.querySelectorAll(".mark")].find(follows);
  (mark ?? source).focus({ preventScroll: true });
}
