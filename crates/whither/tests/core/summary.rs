//! The summary names what costs precision, and its remedy works.

use crate::common::Folder;
use crate::targets;

const POOL: &str = "#include <stdlib.h>
    void unknown(void *);
    static void *spare;
    void *take(size_t size) { void *block = spare; if (!block) return malloc(size); spare = 0; return block; }
    void give(void *block) { spare = block; }
    int main(void) { give(take(4));
        int *a = take(4), *b = take(4);
        int *c = take(4), *d = take(4);
        give(a); give(b); give(c); give(d);
        int local; unknown(&local);
        return 0;
    }";

#[test]
fn a_pool_and_an_unknown_function_are_named_with_their_remedies() {
    let folder = Folder::with("pool.c", POOL);
    let summary = folder.whither("pool.c --json").json();
    let losses = summary["losses"].as_array().unwrap();
    let named: Vec<_> = losses.iter().map(|loss| (loss["cause"].as_str(), loss["function"].as_str())).collect();
    assert_eq!(named, [(Some("unmodelled"), Some("unknown")), (Some("allocator"), Some("take"))]);
    assert!(folder.whither("pool.c").text().contains("take (pool.c:4) allocates, and its 5 calls share"));

    let (_, model) = losses[1]["remedy"].as_str().unwrap().split_once("--models: ").unwrap();
    folder.write("pool.models", format!("whither-models 1\n{model}\n"));
    assert!(targets(&folder, "pool.c -a andersen -e c --at pool.c:11").contains(&"heap:4".to_owned()));
    assert_eq!(targets(&folder, "pool.c -a andersen -e c --at pool.c:11 --models pool.models"), ["heap:8"]);
}
