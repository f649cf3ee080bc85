//! The words that the printer and the parser share.

use crate::{Arithmetic, Attributes, Class, Contents, Form, Global, Linkage, Operand, Operator, Region};

pub type Words<T> = &'static [(&'static str, T)];

pub const FORMS: Words<Form> = &[("union", Form::Union), ("machine", Form::Machine)];
pub const LINKAGES: Words<Linkage> = &[
    ("internal", Linkage::Internal),
    ("inline", Linkage::Inline),
    ("weak", Linkage::Weak),
    ("common", Linkage::Common),
];
pub const CONTENTS: Words<Contents> = &[("constant", Contents::Constant), ("text", Contents::Text)];
pub const CLASSES: Words<Class> = &[("wide", Class::Wide), ("narrow", Class::Narrow)];
pub const REGIONS: Words<Region> = &[("stack", Region::Stack), ("heap", Region::Heap)];
pub const OPERANDS: Words<Operand> = &[
    ("null", Operand::NULL),
    ("number", Operand::Number),
    ("outside", Operand::Outside),
    ("undefined", Operand::Undefined),
];
pub const OPERATORS: Words<Operator> = &[
    ("add", Operator::Add),
    ("mul", Operator::Mul),
    ("mix", Operator::Mix),
    ("resize", Operator::Resize),
    ("difference", Operator::Difference),
    ("to_pointer", Operator::ToPointer),
    ("data", Operator::Data),
];
pub const ARITHMETIC: Words<Arithmetic> = &[
    ("add", Arithmetic::Add),
    ("sub", Arithmetic::Subtract),
    ("mul", Arithmetic::Multiply),
    ("and", Arithmetic::And),
    ("or", Arithmetic::Or),
    ("xor", Arithmetic::Xor),
    ("eq", Arithmetic::Equal),
    ("ne", Arithmetic::NotEqual),
    ("slt", Arithmetic::Less),
    ("sle", Arithmetic::LessOrEqual),
    ("sgt", Arithmetic::Greater),
    ("sge", Arithmetic::GreaterOrEqual),
    ("ult", Arithmetic::Below),
    ("ule", Arithmetic::BelowOrEqual),
    ("ugt", Arithmetic::Above),
    ("uge", Arithmetic::AboveOrEqual),
    ("trunc", Arithmetic::Truncate),
    ("zext", Arithmetic::ZeroExtend),
    ("sext", Arithmetic::SignExtend),
];

pub fn word<T: PartialEq>(words: Words<T>, wanted: &T) -> Option<&'static str> {
    words.iter().find(|(_, value)| value == wanted).map(|(word, _)| *word)
}

pub fn function_flags(attributes: &mut Attributes) -> [(&'static str, &mut bool); 7] {
    [
        ("returns_twice", &mut attributes.returns_twice),
        ("returns_pointer", &mut attributes.returns_pointer),
        ("returns_fresh", &mut attributes.returns_fresh),
        ("pure", &mut attributes.pure),
        ("read_only", &mut attributes.read_only),
        ("retained", &mut attributes.retained),
        ("unoptimised", &mut attributes.unoptimised),
    ]
}

pub fn global_flags(global: &mut Global) -> [(&'static str, &mut bool); 4] {
    [
        ("thread_local", &mut global.thread_local),
        ("retained", &mut global.retained),
        ("library", &mut global.library),
        ("numbers", &mut global.has_numbers),
    ]
}
