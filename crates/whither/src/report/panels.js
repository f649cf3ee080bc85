// The details, the search, and what the address and the keys do.

const MAX_RESULTS = 100;
const [details, search, results] = ["details", "search", "results"].map(byId);
const showDetails = (...children) => fill((details.replaceChildren(), details), {}, children).scrollTo(0, 0);
const faint = (...children) => html("p", { class: "faint" }, ...children);

function showSummary() {
  const it = data.summary;
  const figures = [
    ["Analysis", data.analysis],
    ["Functions", it.functions],
    ["… that can run", it.reachable_functions],
    ["Globals", it.globals],
    ["Heap objects", it.heap_objects],
    ["Known to the outside", it.escaped_objects],
    ["Calls through a pointer", it.indirect_calls],
    ["… with one target", it.single_target_calls],
  ];
  const widest = it.widest_calls.map(({ at, site, targets }) => {
    const place = at && [files.findIndex((file) => file.path === at.file), at.line];
    const mark = place && marksOn(files[place[0]], at.line).find((mark) => mark.indirect);
    return item(place && placeLink(place, mark?.start), place ? placeName(place) : site, plural(targets.length, "target"));
  });
  showDetails(
    html("h2", {}, "Summary"),
    html("dl", {}, figures.map(([name, value]) => [html("dt", {}, name), html("dd", {}, value.toLocaleString("en"))])),
    section("Calls with the most targets", widest),
    section("Neither a body nor a model", it.unmodelled.map((symbol) => item(null, symbol))),
    section("Coarser than the analysis promises", data.degraded.map((text) => html("li", {}, text))),
    html("h3", {}, "Keys"),
    faint("Choose an underlined pointer or call. / searches, Tab moves, Enter chooses, d goes to the details, g to the graph, and Esc back to the source."),
  );
}

function showFunction(it) {
  const list = (noun, all) => section(plural(all.length, noun), all.map(([other]) => functionItem(other)));
  showDetails(html("h2", {}, it.name), faint(functionNote(it)), list("caller", callersOf(it)), list("callee", calleesOf(it)));
}

function calleeDetails(mark) {
  const callees = ownFirst(lists[mark.callees].map((id) => [functions[id]])).map(([it]) => functionItem(it));
  if (!callees.length) return [faint("This call never runs, or its pointer is never set to a function.")];
  return section(mark.indirect ? `May call ${plural(callees.length, "function")}` : "Calls", callees);
}

function targetDetails(mark, line) {
  const set = data.sets[mark.set];
  const items = set.targets.map((id) => {
    const { label, kind, at, function: code } = data.targets[id];
    const href = code === null ? at && placeLink(at) : functionLink(functions[code]);
    return item(href, label, at ? `${kind}, ${placeName(at)}` : kind);
  });
  if (set.null) items.push(item(null, "null"));
  if (set.outside) items.unshift(item(null, "outside", "memory beyond the input, or any object known to it"));
  if (set.anything) items.unshift(item(null, "anything", "the analysis did not follow this value"));
  const when = mark.before ? `Before line ${line}` : "At some time";
  if (!items.length) return [faint(`${when}, it has no target: it is not set, or this code never runs.`)];
  const rest = set.more > 0 && faint(`And ${set.more.toLocaleString("en")} more, which `, html("code", {}, "whither points-to"), " lists.");
  return [...section(`${when}, may point to`, items), rest];
}

function showMark(file, line, mark) {
  const isPointer = mark.set !== undefined;
  showDetails(
    html("h2", {}, lineText(file, line).slice(mark.from ?? mark.start, mark.end)),
    faint(placeName([file.id, line])),
    mark.callees !== undefined && calleeDetails(mark),
    isPointer && targetDetails(mark, line),
  );
}

function textMatches(query) {
  const pattern = new RegExp(query.replace(/[^\w\s]/g, (it) => `\\u${it.charCodeAt(0).toString(16).padStart(4, "0")}`), "gi");
  const found = [];
  for (const file of files.filter((it) => it.text)) {
    pattern.lastIndex = 0;
    for (let match; found.length <= MAX_RESULTS && (match = pattern.exec(file.text)); ) {
      const line = firstPast(lineStarts(file), (start) => start > match.index);
      found.push([file, line]);
      pattern.lastIndex = lineStarts(file)[line];
    }
  }
  return found;
}

function showResults() {
  const query = search.value.trim().toLowerCase();
  const [, path = query, line = 1] = query.match(/^(.+):(\d+)$/) ?? [];
  const some = (title, all, make) =>
    section(all.length > MAX_RESULTS ? `${title}: the first ${MAX_RESULTS}` : title, all.slice(0, MAX_RESULTS).map(make));
  // What the compiler made has no line to go to.
  const isListed = (it) => isOwn(it) && (it.at || !files.length);
  const named = functions.filter((it) => (query ? (it.defined || it.runs) && it.name.toLowerCase().includes(query) : isListed(it)));
  if (query) named.sort((a, b) => isOwn(b) - isOwn(a) || a.name.length - b.name.length);
  const paths = files.filter((it) => it.text !== null && (path.includes("/") ? it.path : it.name).toLowerCase().includes(path));
  const parts = [
    some("Functions", named.filter((it) => !it.name.startsWith("whither.")), functionItem),
    some("Files", paths, (it) => item(placeLink([it.id, line]), path === query ? it.name : `${it.name}:${line}`)),
    some("Text", query ? textMatches(query) : [], ([file, at]) =>
      item(placeLink([file.id, at]), placeName([file.id, at]), lineText(file, at).trim().slice(0, 120)),
    ),
  ];
  results.replaceChildren(...(query ? parts : parts.reverse()).flat());
  if (!results.firstChild) results.append(faint("Nothing matches."));
}

function goToFunction(it) {
  showGraph(it);
  if (it.at) showLine(files[it.at[0]], it.at[1]);
  else if (it.defined) showNoSource(it.name, "It has no debug information; compile it with -g.");
}

function followAddress() {
  const [kind, ...rest] = location.hash.slice(1).split("/");
  const [id, line, column] = rest.map(Number);
  if (kind === "function" && functions[id]) {
    goToFunction(functions[id]);
    showFunction(functions[id]);
  } else if (kind === "source" && files[id] && line >= 0) {
    const around = functionAt(files[id], line);
    showGraph(around);
    showLine(files[id], line, column);
    const mark = marksOn(files[id], line).find((it) => it.start === column);
    if (mark) showMark(files[id], line, mark);
    else if (around) showFunction(around);
    else showSummary();
  } else {
    const shown = functions.filter((it) => it.defined && it.at && files[it.at[0]].text !== null);
    const start = shown.find((it) => /(^|::)main$/.test(it.name)) ?? shown[0] ?? functions.find((it) => it.defined);
    if (start && !shownFile) goToFunction(start);
    showSummary();
  }
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const firstLink = (panel) => (panel.querySelector("a") ?? panel).focus();
  const step = (by) => {
    const links = [...(event.target.closest("nav, aside, #graph")?.querySelectorAll("input, a") ?? [])];
    return links.length ? links[links.indexOf(event.target) + by]?.focus() : false;
  };
  const always = { Escape: focusSource, ArrowDown: () => step(1), ArrowUp: () => step(-1) };
  const own =
    event.target === search
      ? { Enter: () => (results.querySelector("a")?.click(), search.blur()) }
      : { "/": () => (search.focus(), search.select()), d: () => firstLink(details), g: () => firstLink(byId("graph")) };
  const action = { ...always, ...own }[event.key];
  if (action && action() !== false) event.preventDefault();
}

document.title = `${data.title}: whither report`;
byId("title").textContent = data.title;
byId("theme").onclick = () => {
  const style = document.documentElement.style;
  const isDark = style.colorScheme ? style.colorScheme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  style.colorScheme = isDark ? "light" : "dark";
};
search.oninput = showResults;
document.onkeydown = onKey;
onhashchange = () => {
  followAddress();
  // The link that was followed may be gone, and the focus with it.
  if (document.activeElement === document.body) focusSource();
};
showResults();
followAddress();
document.body.dataset.ready = Math.round(performance.now());
