//! A picture in the language of Graphviz. Each object is a table, with its fields nested in it.

use std::fmt::Write;

use whither_query::Sources;
use whither_query::graph::{Edge, Field, Graph, Moment, Node, NodeKind, Panel, Picture};

const MAX_TEXT: usize = 100;
const FAINT: &str = "#666666";
const ADDED: &str = "#0a7d32";
const REMOVED: &str = "#c62828";
const INITIAL: &str = "#1f5fbf";
const CHANGED_FIELD: &str = "#ffe680";

/// Text for a label that is written as HTML. Graphviz also gives a meaning to backslashes there.
fn escaped(text: &str) -> String {
    let line = |line: &str| {
        let mut safe = String::new();
        for character in line.chars().take(MAX_TEXT) {
            match character {
                '\\' => safe += "\\\\",
                '&' | '<' | '>' | '"' | '\'' | '[' | ']' => _ = write!(safe, "&#{};", u32::from(character)),
                '\u{fffe}' | '\u{ffff}' => safe.push(char::REPLACEMENT_CHARACTER),
                _ => safe.push(if character.is_control() { ' ' } else { character }),
            }
        }
        // An empty run of text is a syntax error.
        safe + if line.chars().count() > MAX_TEXT {
            "..."
        } else if line.is_empty() {
            " "
        } else {
            ""
        }
    };
    text.split('\n').map(line).collect::<Vec<String>>().join("<BR/>")
}

fn faint(text: &str) -> String {
    format!(r#"<FONT COLOR="{FAINT}" POINT-SIZE="9">{}</FONT>"#, escaped(text))
}

#[derive(Default)]
struct Writer {
    text: String,
    sources: Sources,
}

pub fn write(picture: &Picture) -> String {
    let mut out = Writer::default();
    out.line("digraph whither {");
    out.line(
        r#"graph [rankdir=LR, fontname="Helvetica", fontsize=11, labelloc=t, labeljust=l, nodesep=0.2, ranksep=0.35];"#,
    );
    out.line(r#"node [shape=plain, fontname="Helvetica", fontsize=11];"#);
    out.line(r#"edge [fontname="Helvetica", fontsize=9, arrowsize=0.7];"#);
    let mut heading = vec![legend(picture)];
    heading.extend(picture.left_out.iter().map(|text| faint(&format!("left out: {text}"))));
    match &picture.panels[..] {
        [only @ Panel { graphs, .. }] if graphs.len() == 1 => {
            heading.insert(0, out.caption(only));
            heading.extend(left_out(&graphs[0]));
            out.graph("n", &graphs[0]);
        }
        panels => out.rows(panels),
    }
    out.line(&format!("label={};", lines(&heading)));
    out.text + "}\n"
}

/// A label of lines that are flush left.
fn lines(lines: &[String]) -> String {
    lines.iter().fold("<".to_owned(), |all, line| all + line + r#"<BR ALIGN="LEFT"/>"#) + ">"
}

fn left_out(graph: &Graph) -> Vec<String> {
    graph.left_out.iter().map(|text| faint(&format!("left out: {text}"))).collect()
}

fn legend(picture: &Picture) -> String {
    let graphs = || picture.panels.iter().flat_map(|panel| &panel.graphs);
    let coloured = |colour, text| format!(r#"<FONT COLOR="{colour}" POINT-SIZE="9">    {text}</FONT>"#);
    let mut legend = faint("solid: must    dashed: may");
    if graphs().any(|graph| graph.moment.is_some()) {
        legend +=
            &(coloured(REMOVED, "red: removed") + &coloured(ADDED, "green: added") + &faint("    yellow: changed"));
    }
    if graphs().flat_map(|graph| &graph.edges).any(|edge| edge.initial) {
        legend += &coloured(INITIAL, "blue: on entry");
    }
    legend
}

impl Writer {
    fn line(&mut self, line: &str) {
        _ = writeln!(self.text, "{}{line}", if self.text.is_empty() { "" } else { "  " });
    }

    fn caption(&mut self, panel: &Panel) -> String {
        let code = panel.at.as_ref().and_then(|at| self.sources.line(at));
        let code = code.map(|code| format!(r#"<BR ALIGN="LEFT"/><FONT FACE="Courier">{}</FONT>"#, escaped(&code)));
        format!("<B>{}</B>{}", escaped(&panel.title), code.unwrap_or_default())
    }

    /// One row for each panel. Graphviz stacks them from the bottom up.
    fn rows(&mut self, panels: &[Panel]) {
        const POINT: &str = "[shape=point, style=invis, width=0]";
        for (row, panel) in panels.iter().enumerate().rev() {
            let mut label = vec![self.caption(panel)];
            label.extend(panel.graphs.iter().filter(|it| it.moment.is_none()).flat_map(left_out));
            self.line(&format!(r##"subgraph cluster_p{row} {{ color="#bbbbbb"; label={};"##, lines(&label)));
            // A point between the two graphs keeps them side by side.
            self.line(&format!("p{row} {POINT};"));
            if panel.graphs.is_empty() {
                self.line(&format!("p{row}end {POINT}; p{row} -> p{row}end [style=invis];"));
            }
            for graph in &panel.graphs {
                let Some(moment) = graph.moment else {
                    self.graph(&format!("p{row}n"), graph);
                    continue;
                };
                let word = if moment == Moment::Before { "before" } else { "after" };
                let (id, label) = (format!("p{row}{word}"), [vec![faint(word)], left_out(graph)].concat());
                self.line(&format!(
                    r##"subgraph cluster_{id} {{ color="#dddddd"; style=rounded; label={};"##,
                    lines(&label)
                ));
                self.graph(&id, graph);
                self.line("}");
                for node in 0..graph.nodes.len() {
                    self.line(&match moment {
                        Moment::Before => format!("{id}{node} -> p{row} [style=invis];"),
                        Moment::After => format!("p{row} -> {id}{node} [style=invis];"),
                    });
                }
            }
            self.line("}");
        }
    }

    fn graph(&mut self, id: &str, graph: &Graph) {
        for (index, node) in graph.nodes.iter().enumerate() {
            self.line(&format!("{id}{index} [label=<{}>];", table(node)));
        }
        if graph.nodes.is_empty() {
            self.line(&format!("{id}none [label=<{}>];", faint("no pointers")));
        }
        for edge in &graph.edges {
            let Edge { from, to, .. } = edge;
            let ends = match (from.node == to.node, from.field + to.field) {
                // Between ports, Graphviz draws this loop across the next node.
                (true, 0) => format!("{id}{0} -> {id}{0}", from.node),
                (true, _) => format!("{id}{0}:f{1}:e -> {id}{0}:f{2}:e", from.node, from.field, to.field),
                _ => format!("{id}{}:f{}:e -> {id}{}:f{}", from.node, from.field, to.node, to.field),
            };
            self.line(&format!("{ends} [{}];", style(edge, graph.moment)));
        }
    }
}

fn style(edge: &Edge, moment: Option<Moment>) -> String {
    let emphasis = match moment.filter(|_| edge.changed) {
        Some(moment) => format!(r#", color="{}", penwidth=2"#, if moment == Moment::Before { REMOVED } else { ADDED }),
        None if edge.initial => format!(r#", color="{INITIAL}""#),
        None => String::new(),
    };
    format!("style={}{emphasis}", if edge.must { "solid" } else { "dashed" })
}

fn cell(index: usize, field: &Field, background: &str, notes: &[String]) -> String {
    let background = if field.changed { CHANGED_FIELD } else { background };
    let name = if field.depth == 0 { format!("<B>{}</B>", escaped(&field.name)) } else { escaped(&field.name) };
    let holds = field.holds.as_ref().map_or(String::new(), |holds| faint(&format!("  {holds}")));
    let notes = notes.iter().fold(String::new(), |all, note| all + "<BR/>" + &faint(note));
    format!(r#"<TD PORT="f{index}" BGCOLOR="{background}">{name}{holds}{notes}</TD>"#)
}

/// A field that has fields is a table in its row.
fn table(node: &Node) -> String {
    const TABLE: &str = r#"<TABLE BORDER="0" CELLBORDER="1" CELLSPACING="0" CELLPADDING="4">"#;
    const CLOSE: &str = "</TABLE></TD></TR>";
    let heading = match node.kind {
        NodeKind::Expression => "#ffffff",
        NodeKind::Local => "#dbe9f8",
        NodeKind::Global => "#e6def4",
        NodeKind::Heap => "#fde3cf",
        NodeKind::Function => "#dcefdc",
        NodeKind::Outside | NodeKind::Summary => "#e4e4e4",
    };
    let mut text = format!("{TABLE}<TR>{}</TR>", cell(0, &node.fields[0], heading, &node.notes));
    for (index, field) in node.fields.iter().enumerate().skip(1) {
        let next_depth = node.fields.get(index + 1).map_or(1, |next| next.depth);
        if next_depth > field.depth {
            _ = write!(text, r#"<TR><TD CELLPADDING="4">{TABLE}<TR>{}</TR>"#, cell(index, field, "#f2f2f2", &[]));
        } else {
            _ = write!(
                text,
                "<TR>{}</TR>{}",
                cell(index, field, "#ffffff", &[]),
                CLOSE.repeat(field.depth - next_depth)
            );
        }
    }
    text + "</TABLE>"
}
