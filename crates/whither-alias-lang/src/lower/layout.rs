//! Blocks as bytes.
//!
//! A block is a header, followed by its sub-blocks, so every block has an address of its own. The header's first word
//! is the block's value. The others say what the type of a block would, for code that reaches it by a reference, and
//! exist only if the program has such code.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use whither_ir::{Field, Program, SourceType, TypeKind};

use crate::syntax::{Module, Move, PartId, Statement, TypeId};

pub const WORD: u32 = 8;

pub struct Layout {
    /// The word that points to the list of the members of the block's region.
    pub region: Option<i64>,
    /// The word that may point to the block itself or to any of its sub-blocks, which is how a black box finds them.
    pub family: Option<i64>,
    /// For each name, the word that points to the sub-block so called.
    pub parts: PrimaryMap<PartId, i64>,
    pub header: i64,
}

impl Layout {
    pub fn new(module: &Module) -> Self {
        let mut header = i64::from(WORD);
        let mut next_word = || {
            header += i64::from(WORD);
            header - i64::from(WORD)
        };
        let moves = || module.expressions().flat_map(|expression| &expression.moves);
        let is_black_box =
            |it: &Statement| matches!(it, Statement::Black { open, arguments } if open.len() + arguments.len() > 0);
        let region = moves().any(|step| *step == Move::Region).then(&mut next_word);
        let family = module.statements.iter().any(|(it, _)| is_black_box(it)).then(&mut next_word);
        let has_arrows = moves().any(|step| matches!(step, Move::Part(_)));
        let parts = module.parts.keys().filter(|_| has_arrows).map(|_| next_word()).collect();
        Self { region, family, parts, header }
    }

    pub fn word_of(&self, part: PartId) -> Option<i64> {
        self.parts.get(part).copied()
    }

    /// Of so many blocks.
    pub fn bytes(&self, blocks: u32) -> i64 {
        self.header * i64::from(blocks)
    }

    /// Adds the types by which answers name sub-blocks, and questions reach them.
    pub fn describe(&self, module: &Module, program: &mut Program) -> SecondaryMap<TypeId, Option<whither_ir::TypeId>> {
        let reference = self.describe_reference(module, program);
        let mut described = SecondaryMap::<TypeId, Option<whither_ir::TypeId>>::new();
        for (id, ty) in module.types.iter() {
            let field = |(part, inner, before): (PartId, TypeId, u32)| Field {
                at: None,
                name: module.parts[part].clone(),
                offset: self.bytes(before).unsigned_abs(),
                ty: described[inner].expect("parts come first"),
            };
            let (fields, size): (Vec<Field>, _) =
                (module.parts_of(id).map(field).collect(), self.bytes(ty.blocks).unsigned_abs());
            let record = (!fields.is_empty()).then(|| SourceType::new(&ty.name, size, TypeKind::Record(fields)));
            described[id] = Some(record.map_or(reference, |record| program.types.push(record)));
        }
        described
    }

    /// The type of a simple block. It points to a header, whose words a question's `->` follows as the program's does.
    fn describe_reference(&self, module: &Module, program: &mut Program) -> whither_ir::TypeId {
        let mut add = |kind| program.types.push(SourceType::new("", WORD.into(), kind));
        if self.parts.is_empty() {
            return add(TypeKind::Pointer(None));
        }
        let header = add(TypeKind::Scalar);
        let reference = add(TypeKind::Pointer(Some(header)));
        let [to_compound, to_simple] = [header, reference].map(|target| add(TypeKind::Reference(Some(target))));
        let mut targets = SecondaryMap::with_default(to_compound);
        for &(part, ty) in module.types.values().flat_map(|ty| &ty.parts) {
            if module.types[ty].parts.is_empty() {
                targets[part] = to_simple;
            }
        }
        let field = |(part, word): (PartId, &i64)| Field {
            at: None,
            name: module.parts[part].clone(),
            offset: word.unsigned_abs(),
            ty: targets[part],
        };
        program.types[header].kind = TypeKind::Record(self.parts.iter().map(field).collect());
        reference
    }
}
