//! Programs of any size that stress one dimension, in the text form.

use std::fmt::Write;

#[derive(Clone, Copy, Debug)]
pub enum Scaled {
    /// Each function hands its pointer to the next.
    CallChain,
    /// One table of functions, each of which calls through it.
    FunctionTable,
    /// One function of many branches, allocations and stores.
    HugeFunction,
    /// Loops inside loops.
    DeepLoops,
}

impl Scaled {
    pub const ALL: [Self; 4] = [Self::CallChain, Self::FunctionTable, Self::HugeFunction, Self::DeepLoops];
}

/// A program whose `main` ends with an indirect call that can reach only `target`.
pub fn scaled(kind: Scaled, size: usize) -> String {
    let mut text = String::from("wir 1\npointer 8\nglobal @slot size 8 = {0: @target}\n");
    text += "function @target () {\nb0:\n  return ()\n}\n";
    let written = match kind {
        Scaled::CallChain => call_chain(&mut text, size),
        Scaled::FunctionTable => function_table(&mut text, size),
        Scaled::HugeFunction => huge_function(&mut text, size),
        Scaled::DeepLoops => deep_loops(&mut text, size),
    };
    written.expect("a string takes any text");
    text + "  %code = load 8 %last\n  call %code() site 0\n  return ()\n}\n"
}

const MAIN: &str = "function @main () {\nb0:\n";

fn call_chain(text: &mut String, size: usize) -> std::fmt::Result {
    for index in 0..size {
        writeln!(text, "function @f{index} (%p) {{\nb0:\n  %local = alloc stack 8\n  store 8 %local, %p")?;
        writeln!(text, "  %q = load 8 %local\n  %r = call @f{}(%q)\n  return (%r)\n}}", index + 1)?;
    }
    writeln!(text, "function @f{size} (%p) {{\nb0:\n  return (%p)\n}}\n{MAIN}  %last = call @f0(@slot)")
}

fn function_table(text: &mut String, size: usize) -> std::fmt::Result {
    let entries: Vec<String> = (0..size).map(|index| format!("{}: @f{index}", 8 * index)).collect();
    writeln!(text, "global @table size {} = {{{}}}", 8 * size, entries.join(", "))?;
    let dispatch = "  %entry = offset @table, 0 index number * 8\n  %f = load 8 %entry\n";
    for index in 0..size {
        writeln!(text, "function @f{index} (%p) {{\nb0:\n  branch number (b1, b2)\nb1:\n  return (%p)\nb2:")?;
        writeln!(text, "{dispatch}  %r = call %f(%p)\n  return (%r)\n}}")?;
    }
    writeln!(text, "{MAIN}{dispatch}  %last = call %f(@slot)")
}

fn huge_function(text: &mut String, size: usize) -> std::fmt::Result {
    writeln!(text, "{MAIN}  %p0 = copy @slot")?;
    for index in 0..size {
        let (next, before, taken, join) = (index + 1, 2 * index, 2 * index + 1, 2 * index + 2);
        writeln!(text, "  %box{index} = alloc heap 8\n  store 8 %box{index}, %p{index}")?;
        writeln!(text, "  branch number (b{taken}, b{join})\nb{taken}:\n  %q{index} = load 8 %box{index}")?;
        writeln!(text, "  jump b{join}\nb{join}:\n  %p{next} = phi (b{before}: %p{index}, b{taken}: %q{index})")?;
    }
    writeln!(text, "  %last = copy %p{size}")
}

fn deep_loops(text: &mut String, size: usize) -> std::fmt::Result {
    writeln!(text, "{MAIN}  %box = alloc stack 8\n  store 8 %box, @slot\n  jump b1")?;
    for level in 1..=size {
        writeln!(text, "b{level}:\n  %p{level} = load 8 %box\n  jump b{}", level + 1)?;
    }
    for level in (1..=size).rev() {
        let block = 2 * size + 1 - level;
        writeln!(text, "b{block}:\n  store 8 %box, %p{level}\n  branch number (b{level}, b{})", block + 1)?;
    }
    writeln!(text, "b{}:\n  %last = load 8 %box", 2 * size + 1)
}
