//! The handles of `whither::code`.

use whither::Program;
use whither::code::{Arithmetic, Constant, Operation, Place, Returned};

use crate::common::Folder;

#[test]
fn code_shows_its_tests_and_models_their_contracts() {
    let source = "#include <stdlib.h>\n#include <string.h>\nint limit = 7;\nchar *f(char *p, int n) {\n switch (n) { case 4: free(p); }\n return n < limit ? strchr(realloc(p, 2), 0) : 0;\n}\n";
    let folder = Folder::with("a.c", source);
    let program = Program::load([folder.path("a.c")]).unwrap();
    let operations: Vec<Operation> = program.function("f").unwrap().instructions().map(|it| it.operation()).collect();
    assert!(operations.iter().any(|it| matches!(it, Operation::Switch { cases: [4], .. })));
    assert!(
        operations.iter().any(|it| matches!(it, Operation::Integer { arithmetic: Arithmetic::Less, bits: 32, .. }))
    );
    let limit = program.globals().find(|global| global.to_string() == "limit").unwrap();
    assert_eq!(limit.initial_value(0), Some(Constant::Integer(7)));

    let contract = |name| program.function(name).unwrap().contract().unwrap();
    assert_eq!((contract("free").frees, contract("free").allocates), (Some(Place::Argument(0)), None));
    assert_eq!(contract("realloc").allocates.map(|it| (it.place, it.or_argument)), Some((Place::Result, Some(0))));
    assert_eq!(contract("strchr").returned, Some(Returned::Inside(0)));
    assert!(contract("strchr").treatment(0).reads && !contract("strchr").treatment(0).keeps);
    assert!(program.function("f").unwrap().contract().is_none());
}
