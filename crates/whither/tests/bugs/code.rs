//! The handles of `whither::code`.

use whither::Program;
use whither::code::{Arithmetic, Constant, Operation, Place, Returned};

use crate::common::Folder;

#[test]
fn variables_have_their_types_and_places() {
    let source = "struct pair { char *name; int sizes[2]; };\nvoid use(struct pair *);\nvoid f(struct pair *given) {\n struct pair own = *given;\n use(&own);\n}\n";
    let folder = Folder::with("a.c", source);
    let program = Program::load([folder.path("a.c")]).unwrap();
    let [given, own] = Vec::from_iter(program.function("f").unwrap().variables()).try_into().unwrap();
    assert_eq!((given.address().is_some(), own.address().is_some(), own.last_line()), (false, true, Some(6)));
    let record = own.ty().unwrap();
    assert_eq!((given.ty().unwrap().pointee(), record.name(), record.size()), (Some(record), "pair", Some(16)));
    let [name, sizes] = Vec::from_iter(record.members().map(|member| member.ty())).try_into().unwrap();
    assert!(name.is_pointer() && sizes.element().unwrap().is_scalar() && record.bases().next().is_none());
}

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
