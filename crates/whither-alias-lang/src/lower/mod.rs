//! From a module to the function `main`.
//!
//! Declared blocks are its locals, `new` allocates on the heap, and `undef` is null. Each region that the program draws
//! from has a list of its members: an array, to any element of which a new block is added.

mod black_box;
mod layout;
mod regions;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use whither_ir::{BodyBuilder, FileId, FuncId, Function, Marker, Op, Operand, Position, Program, Region, Variable};

use self::layout::{Layout, WORD};
use self::regions::Regions;
use crate::syntax::{At, BlockId, Expression, LabelId, Module, Move, Parsed, Root, Statement, TypeId};

/// The analyses tell offsets apart up to here.
const MAX_BYTES: i64 = 1 << 28;
/// Regions and types multiply: a short text can ask for a vast program.
const MAX_STORES: usize = 1 << 21;

struct Lowering<'a> {
    module: &'a Module,
    layout: Layout,
    regions: Regions<'a>,
    program: Program,
    file: FileId,
    types: SecondaryMap<TypeId, Option<whither_ir::TypeId>>,
    code: BodyBuilder,
    blocks: PrimaryMap<BlockId, Operand>,
    markers: Vec<(Marker, FuncId)>,
    /// How many stores have gone into headers and lists.
    stores: usize,
}

pub fn lower(file: &str, module: &Module) -> Parsed<Program> {
    let (mut program, layout) = (Program::new(WORD), Layout::new(module));
    let (file, types) = (program.files.push(file.to_owned()), layout.describe(module, &mut program));
    let mut code = BodyBuilder::new();
    let regions = Regions::new(module, layout.region.is_some(), &mut code);
    let (blocks, markers, stores) = Default::default();
    let mut lowering = Lowering { module, layout, regions, program, file, types, code, blocks, markers, stores };
    for block in module.blocks.values() {
        let address = lowering.allocate(Region::Stack, block.ty, &block.name, block.at)?;
        lowering.enrol(address, block.ty, block.at)?;
        lowering.blocks.push(address);
    }
    lowering.make_pseudo_blocks()?;
    lowering.statements()?;
    let at = Some(lowering.position(At { line: 1, column: 1 }));
    let Lowering { mut program, code, .. } = lowering;
    program.functions.push(Function { symbol: "main".into(), at, body: Some(code.finish()), ..Function::default() });
    Ok(program)
}

impl Lowering<'_> {
    fn position(&self, At { line, column }: At) -> Position {
        Position { file: self.file, line, column }
    }

    fn statements(&mut self) -> Parsed<()> {
        let labels: PrimaryMap<LabelId, _> = self.module.labels.keys().map(|_| self.code.block()).collect();
        let mut is_open = true;
        for (statement, at) in &self.module.statements {
            self.code.at = at.map(|at| self.position(at));
            match statement {
                Statement::Label(label) if is_open => self.code.push(Op::Jump(labels[*label])),
                Statement::Label(_) => {}
                _ if !is_open => {
                    let unreached = self.code.block();
                    self.code.switch_to(unreached);
                }
                _ => {}
            }
            match statement {
                Statement::Label(label) => self.code.switch_to(labels[*label]),
                Statement::Goto(targets) => self.code.push(match targets[..] {
                    [only] => Op::Jump(labels[only]),
                    _ => Op::Branch {
                        condition: Operand::Number,
                        targets: targets.iter().map(|&it| labels[it]).collect(),
                    },
                }),
                Statement::Stop => self.code.push(Op::Return(Vec::new())),
                Statement::Assign(target, value) => {
                    let (address, value) = (self.expression(target)?, self.expression(value)?);
                    self.code.access(address, WORD, true);
                    self.code.push(Op::store(address, value, WORD));
                }
                Statement::Black { open, arguments } => {
                    let arguments = arguments.iter().map(|it| self.expression(it)).collect::<Parsed<_>>()?;
                    self.black_box(open, arguments, at.expect("a black box is written out"))?;
                }
                Statement::Assert(marker, [a, b]) => {
                    let (arguments, callee) = (vec![self.expression(a)?, self.expression(b)?], self.marker(*marker));
                    self.code.call(Operand::Function(callee), arguments);
                }
            }
            is_open = !matches!(statement, Statement::Goto(_) | Statement::Stop);
        }
        Ok(())
    }

    fn marker(&mut self, marker: Marker) -> FuncId {
        let known = self.markers.iter().find(|(it, _)| *it == marker).map(|(_, function)| *function);
        known.unwrap_or_else(|| {
            let function =
                self.program.functions.push(Function { symbol: marker.name().into(), ..Function::default() });
            self.markers.push((marker, function));
            function
        })
    }

    fn expression(&mut self, expression: &Expression) -> Parsed<Operand> {
        let mut block = match expression.root {
            Root::Block(block, before) => self.code.offset(self.blocks[block], self.layout.bytes(before)),
            Root::New(ty) => {
                let address = self.allocate(Region::Heap, ty, "", expression.at)?;
                self.enrol(address, ty, expression.at)?;
                address
            }
            Root::Some(region) => self.draw(self.regions.members(region)),
            Root::Any => {
                let block = self.draw(self.regions.all());
                self.code.choose(vec![block, Operand::NULL])
            }
            Root::Undef => Operand::NULL,
        };
        for step in &expression.moves {
            block = match *step {
                Move::Value => {
                    self.code.access(block, WORD, false);
                    self.code.load(block, WORD)
                }
                Move::Part(part) => self.header_word(block, self.layout.word_of(part)),
                Move::Region => {
                    let members = self.header_word(block, self.layout.region);
                    self.draw(members)
                }
            };
        }
        Ok(block)
    }

    fn header_word(&mut self, block: Operand, word: Option<i64>) -> Operand {
        let address = self.code.offset(block, word.expect("the layout has each word that the program reads"));
        self.code.load(address, WORD)
    }

    /// Any element of a list.
    fn draw(&mut self, list: Operand) -> Operand {
        let element = self.code.any_element(list, WORD);
        self.code.load(element, WORD)
    }

    fn store(&mut self, (base, offset): (Operand, i64), value: Operand, weak: bool, at: At) -> Parsed<()> {
        self.stores += 1;
        if self.stores > MAX_STORES {
            let problem = "the program is too large: setting up its blocks and listing them in their regions";
            return Err(at.error(format!("{problem} takes more than {MAX_STORES} steps")));
        }
        let address = self.code.offset(base, offset);
        self.code.push(Op::Store { address, value, size: WORD, weak });
        Ok(())
    }

    fn add_to(&mut self, list: Operand, block: Operand, at: At) -> Parsed<()> {
        let element = self.code.any_element(list, WORD);
        self.store((element, 0), block, true, at)
    }

    /// A block of a type and all its sub-blocks, each with its type and its offset.
    fn tree(&self, ty: TypeId) -> Vec<(TypeId, i64)> {
        let (mut found, mut work) = (Vec::new(), vec![(ty, 0)]);
        while let Some((ty, offset)) = work.pop() {
            found.push((ty, offset));
            work.extend(self.module.parts_of(ty).map(|(_, inner, before)| (inner, offset + self.layout.bytes(before))));
        }
        found.sort_unstable_by_key(|(_, offset)| *offset);
        found
    }

    /// Makes a block and fills in the headers. A variable gives it its type, and its name if it has one.
    fn allocate(&mut self, region: Region, ty: TypeId, name: &str, at: At) -> Parsed<Operand> {
        let size = self.layout.bytes(self.module.types[ty].blocks);
        if size > MAX_BYTES {
            return Err(at.error("this block is too large for a program that reaches so many names through references"));
        }
        let (start, declared) = (self.code.alloc(region, Operand::Int(size)), Some(self.position(at)));
        self.code.variable(Variable {
            name: name.to_owned(),
            ty: self.types[ty],
            at: declared,
            last_line: 0,
            address: Some(start),
        });
        for (ty, offset) in self.tree(ty) {
            let block = self.code.offset(start, offset);
            if self.module.types[ty].parts.is_empty() {
                self.store((block, 0), Operand::NULL, false, at)?;
            }
            if let Some(word) = self.layout.region {
                self.store((block, word), self.regions.members(self.module.types[ty].region), false, at)?;
            }
            if let Some(word) = self.layout.family {
                self.store((block, word), block, false, at)?;
            }
            for (part, _, before) in self.module.parts_of(ty) {
                for (word, weak) in [(self.layout.family, true), (self.layout.word_of(part), false)] {
                    let Some(word) = word else { continue };
                    let inner = self.code.offset(block, self.layout.bytes(before));
                    self.store((block, word), inner, weak, at)?;
                }
            }
        }
        Ok(start)
    }

    /// Adds a block and its sub-blocks to the lists of their regions.
    fn enrol(&mut self, start: Operand, ty: TypeId, at: At) -> Parsed<()> {
        for (ty, offset) in self.tree(ty) {
            for list in self.regions.lists_around(self.module.types[ty].region) {
                let block = self.code.offset(start, offset);
                self.add_to(list, block, at)?;
            }
        }
        Ok(())
    }
}
