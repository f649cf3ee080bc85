//! The memory that every function can name: globals, code, and the three classes that stand for the unknown.

use rustc_hash::FxHashMap;
use whither_ir::{Contents, GlobalId, Operand, Program};

use super::{Address, Bytes, Cell, Graph, Marks, Node};
use crate::memory::{ObjectId, Objects};

/// Something that has one node in the whole program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    Global(GlobalId),
    /// The outside, with all that has escaped.
    Outside,
    /// Memory at plain numbers.
    Absolute,
    /// The operands of pointer differences, if the program makes a pointer of a distance.
    Exposed,
}

impl Symbol {
    /// The classes that a node with these marks is part of, through casts of integers.
    pub fn joined_by(marks: Marks, exposes: bool) -> impl Iterator<Item = Self> {
        let exposed = marks.reaches_exposed() || exposes && marks.contains(Marks::EXPOSED);
        marks.reaches_absolute().then_some(Self::Absolute).into_iter().chain(exposed.then_some(Self::Exposed))
    }
}

/// What a constant address stands for.
pub enum Constant {
    Shared(Symbol),
    /// Code or text. It holds no address, so nothing passes through it, and each mention can have a node of its own.
    /// Two pointers are then not made one merely because both may be `""`.
    Inert(ObjectId, Node),
}

impl Constant {
    pub fn of(program: &Program, objects: &Objects, operand: Operand) -> Self {
        let inert = |object, marks| {
            let mut node = Node { marks: Marks::GLOBAL | marks, ..Node::default() };
            node.fields.add_data(Bytes::ALL, Marks::NUMBER);
            Self::Inert(object, node)
        };
        match operand {
            Operand::Function(id) if program.functions[id].body.is_some() => {
                inert(objects.of_function(id), Marks::CODE)
            }
            Operand::Function(id) => inert(objects.of_function(id), Marks::CODE | Marks::FOREIGN),
            Operand::Global(id, _) => match &program.globals[id] {
                global if !global.defined => Self::Shared(Symbol::Outside),
                global if global.contents == Contents::Mutable || !global.initial.is_empty() => {
                    Self::Shared(Symbol::Global(id))
                }
                _ => inert(objects.of_global(id), Marks::empty()),
            },
            _ => Self::Shared(Symbol::Outside),
        }
    }
}

/// The nodes of the symbols in one graph, each made when it is first named.
#[derive(Default)]
pub struct Statics {
    cells: FxHashMap<Symbol, Cell>,
    uninitialised: Vec<GlobalId>,
    /// Where each global and each mention of a constant starts.
    pub members: Vec<(Cell, ObjectId)>,
}

impl Statics {
    pub fn get(&self, symbol: Symbol) -> Option<Cell> {
        self.cells.get(&symbol).copied()
    }

    /// Call [`initialise`](Self::initialise) afterwards.
    pub fn symbol(&mut self, graph: &mut Graph, program: &Program, objects: &Objects, symbol: Symbol) -> Cell {
        *self.cells.entry(symbol).or_insert_with(|| {
            let period = if matches!(symbol, Symbol::Global(_)) { 0 } else { 1 };
            let cell = graph.add(Node { period, marks: Marks::GLOBAL, ..Node::default() });
            match symbol {
                Symbol::Global(id) => {
                    self.members.push((cell, objects.of_global(id)));
                    self.uninitialised.push(id);
                }
                Symbol::Outside => {
                    let declared = program.globals.iter().filter(|(_, global)| !global.defined);
                    self.members.extend(declared.map(|(id, _)| (cell, objects.of_global(id))));
                    graph.mark(cell, Marks::OUTSIDE | Marks::FOREIGN);
                    graph.store(cell, Bytes::ALL, cell.into());
                }
                Symbol::Absolute => {
                    self.members.push((cell, Objects::ABSOLUTE));
                    graph.store(cell, Bytes::ALL, Marks::NUMBER.into());
                }
                Symbol::Exposed => {}
            }
            cell
        })
    }

    /// The start of the object that a constant address is in.
    pub fn constant(&mut self, graph: &mut Graph, program: &Program, objects: &Objects, operand: Operand) -> Cell {
        match Constant::of(program, objects, operand) {
            Constant::Shared(symbol) => self.symbol(graph, program, objects, symbol),
            Constant::Inert(object, node) => {
                let cell = graph.add(node);
                self.members.push((cell, object));
                cell
            }
        }
    }

    /// Stores the initial contents of the globals that have been named, and of those that these name.
    pub fn initialise(&mut self, graph: &mut Graph, program: &Program, objects: &Objects) {
        let offset = |offset: u64| offset.min(1 << 40) as i64;
        while let Some(id) = self.uninitialised.pop() {
            let (global, start, word) = (&program.globals[id], self.cells[&Symbol::Global(id)], program.pointer_size);
            let filler = if global.has_numbers { Marks::NUMBER } else { Marks::NULL };
            let fill = |graph: &mut Graph, low, high| {
                if low < high {
                    graph.store(start, Bytes::range(low, high), filler.into());
                }
            };
            let mut filled = 0;
            for piece in &global.initial {
                let field = Bytes::range(offset(piece.offset), offset(piece.offset) + i64::from(word));
                fill(graph, filled, field.low);
                filled = field.high;
                let mut value: Address = match piece.value {
                    Operand::Global(_, bytes) => {
                        self.constant(graph, program, objects, piece.value).plus(bytes.clamp(-1 << 40, 1 << 40)).into()
                    }
                    Operand::Function(_) | Operand::Outside => {
                        self.constant(graph, program, objects, piece.value).into()
                    }
                    data => Marks::of_data(data).into(),
                };
                if !piece.exact {
                    (value.stride, value.data) = (1, Marks::NUMBER);
                }
                // The layout of a library's memory is not known, so what it holds may be at any offset.
                graph.store(start, if global.library { Bytes::ALL } else { field }, value);
            }
            let size = global.size.filter(|&size| size > 0 && !global.library);
            fill(graph, filled, offset(size.unwrap_or(u64::MAX)));
        }
    }
}
