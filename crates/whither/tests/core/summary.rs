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

/// The answer to a question after following one remedy.
fn after_following(folder: &Folder, question: &str, remedy: &str) -> serde_json::Value {
    let flags = match remedy.split_once("--models: ") {
        Some((_, model)) => {
            folder.write("advised.models", format!("whither-models 1\n{model}\n"));
            "--models advised.models"
        }
        None => remedy.strip_suffix(" keeps its calls apart").unwrap(),
    };
    folder.whither(&format!("{question} {flags} --json")).json()
}

#[test]
fn each_remedy_narrows_the_answer() {
    let folder = Folder::with(
        "a.c",
        "void unknown(void *), one(void *), other(void *);
        int *last(int *p, int n) { return n ? last(p, n - 1) : p; }
        int a, b, c, d;
        int main(int n) {
            int alone, both; unknown(&alone), one(&both), other(&both);
            int *p = last(&a, n), *q = last(&b, n), *r = last(&c, n), *s = last(&d, n);
            return *p + *q + *r + *s;
        }",
    );
    let summary = folder.whither("a.c -a andersen --json").json();
    let losses = summary["losses"].as_array().unwrap();
    // A model of `one` alone would keep nothing from escaping.
    assert_eq!(losses.iter().map(|loss| &loss["function"]).collect::<Vec<_>>(), ["unknown", "last"]);
    let remedy = |index: usize| losses[index]["remedy"].as_str().unwrap();
    let escaped = after_following(&folder, "a.c -a andersen", remedy(0))["escaped_objects"].as_u64();
    assert!(escaped < summary["escaped_objects"].as_u64());

    let question = "points-to a.c -e p --at a.c:7 -a andersen";
    let size = |answer: serde_json::Value| answer["results"][0]["targets"].as_array().unwrap().len();
    assert_eq!(size(folder.whither(&format!("{question} --json")).json()), 4);
    assert_eq!(size(after_following(&folder, question, remedy(1))), 1);
    assert!(!after_following(&folder, "a.c", remedy(1))["losses"].to_string().contains("relay"));
}
