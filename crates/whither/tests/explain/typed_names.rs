//! Questions take, and answers give, the names that people type.

use crate::Folder;

#[test]
fn an_async_fn_and_a_closure_are_found_under_their_function() {
    let folder = Folder::with(
        "tasks.rs",
        "use std::{future::Future, pin::pin, task::{Context, Waker}};
        static mut COUNT: u32 = 0;
        fn helper() { unsafe { COUNT += 1 } }
        async fn worker() { helper() }
        fn later() -> impl Fn() { println!(); || helper() }
        fn main() {
            let _ = pin!(worker()).poll(&mut Context::from_waker(Waker::noop()));
            later()();
        }",
    );
    let run = |question: &str| folder.whither(&format!("{question} tasks.rs"));
    assert!(run("calls --reach worker").text().contains("\n  tasks::helper\n"));
    assert!(run("calls --reach later").text().contains("\n  tasks::helper\n"));
    assert!(run("calls --path worker helper").text().starts_with("worker may reach helper in 1 call"));
    assert!(run("effects --function worker").text().contains("writes  COUNT"));
    assert!(run("calls --reach wroker").error().contains("the nearest: `tasks::worker`"));
}

#[test]
fn template_arguments_are_shown_only_to_tell_functions_apart() {
    let folder = Folder::with(
        "a.cpp",
        "int seen;
        template <class T> void once(T) {}
        template <class T> void twice(T) {}
        void (*later())() { once(1); return [] { seen++; }; }
        int main() { twice(1), twice('c'); later()(); }",
    );
    let text = folder.whither("calls a.cpp --reach main").text();
    assert!(["once", "twice<int>", "twice<char>"].iter().all(|name| text.contains(&format!("\n  {name}\n"))), "{text}");
    assert!(folder.whither("effects a.cpp --function later").text().contains("writes  seen"));
}

#[test]
fn a_member_is_found_in_the_unit_that_defines_its_class() {
    let folder = Folder::with("options.h", "struct Options { Options(); long size; const char *name; };");
    folder.write("options.cc", "#include \"options.h\"\nOptions::Options() : name(nullptr) {}");
    let main =
        "#include \"options.h\"\nchar x;\nint main() {\n  Options options;\n  options.name = &x;\n  return 0;\n}";
    folder.write("main.cc", main);
    let run = |question: &str| folder.whither(&format!("{question} main.cc options.cc")).text();
    assert!(run("points-to -e options.name --at main.cc:6").contains("\n  x "));
    assert!(run("effects --at main.cc:5").contains("writes  options.name"));
}
