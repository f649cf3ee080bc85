// Draws the callers and the callees of one function.

const MAX_NEIGHBOURS = 7;
const [BOX_WIDTH, BOX_GAP, ROW, HEADING] = [190, 60, 26, 26];
const MAX_LABEL = 24;

const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function showGraph(centre) {
  if (!centre) return byId("graph").replaceChildren();
  const sides = [callersOf(centre), calleesOf(centre)];
  const rows = Math.max(1, ...sides.map((side) => Math.min(side.length, MAX_NEIGHBOURS)));
  const left = (column) => 10 + column * (BOX_WIDTH + BOX_GAP);
  const middle = (row, count) => HEADING + (row + 0.5 + (rows - count) / 2) * ROW;
  const text = (column, y, label, style = "") => svg("text", { x: left(column) + BOX_WIDTH / 2, y, class: style }, label);
  const box = (column, y, href, label) =>
    svg(
      "a",
      { href, class: column === 1 ? "centre" : "", "aria-label": label },
      svg("title", {}, label),
      svg("rect", { x: left(column), y: y - 11, width: BOX_WIDTH, height: 22, rx: 5 }),
      text(column, y + 4, label.length > MAX_LABEL ? `…${label.slice(1 - MAX_LABEL)}` : label),
    );
  const [callers, callees] = sides.map((side, index) => {
    const [column, count] = [index * 2, Math.min(side.length, MAX_NEIGHBOURS)];
    const boxes = side.slice(0, count).map(([it, indirect], row) => {
      const [y, x] = [middle(row, count), left(index) + BOX_WIDTH];
      const [from, to] = index ? [middle(0, 1), y] : [y, middle(0, 1)];
      const d = `M${x} ${from}c${BOX_GAP / 2} 0 ${BOX_GAP / 2} ${to - from} ${BOX_GAP} ${to - from}`;
      // The last box leads to the function's own lists, which have them all.
      if (row === count - 1 && side.length > count) {
        return [svg("path", { d }), box(column, y, functionLink(centre), `${side.length - row} more`)];
      }
      return [svg("path", { d, class: indirect ? "indirect" : "" }), box(column, y, functionLink(it), it.name)];
    });
    return [text(column, 17, plural(side.length, index ? "callee" : "caller"), "faint"), ...boxes.flat()];
  });
  const viewBox = `0 0 ${left(2) + BOX_WIDTH + 10} ${HEADING + rows * ROW + 8}`;
  byId("graph").replaceChildren(
    svg("svg", { viewBox }, callers, box(1, middle(0, 1), functionLink(centre), centre.name), callees),
  );
}
