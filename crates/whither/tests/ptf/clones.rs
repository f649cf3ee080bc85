//! `whither clones`.

use crate::figures::FIGURE_8;
use crate::source;

const TWO_USES: &str = "int a, b;
    void small(int *to, int *from) { *to = *from; }
    void large(int *to, int *from) {
        *to = *from;
        *to += *from;
    }
    int main(void) {
        large(&a, &a);
        large(&a, &b);
        large(&b, &a);
        small(&a, &b);
        small(&b, &b);
    }";

#[test]
fn it_lists_the_best_copy_first_with_its_calls() {
    let report = source(TWO_USES).whither("clones t.c --json").json();
    let entry = |it: &serde_json::Value| {
        let lines: Vec<String> =
            it["sites"].as_array().unwrap().iter().map(|site| site["at"]["line"].to_string()).collect();
        format!("{} {}/{} {}", it["function"].as_str().unwrap(), it["gain"], it["dependences"], lines.join(" "))
    };
    let entries: Vec<String> = report["clones"].as_array().unwrap().iter().map(entry).collect();
    // Each of the two writes of `large` meets the two reads of `from`, the read of `to` and the other write.
    assert_eq!(entries, ["large 4/7 9 10", "small 1/1 11"]);
    assert_eq!(report["analysis"], "ptf");
}

#[test]
fn its_text_names_lines_and_can_be_cut_short() {
    let text = source(TWO_USES).whither("clones t.c --top 1").text();
    assert!(text.starts_with("large (t.c:3): a copy for 2 calls removes 4 of its 7 dependences\n"), "{text}");
    assert!(text.contains("  call at t.c:9 in main\n") && text.contains("1 more; --top 0 shows all"), "{text}");
}

#[test]
fn a_function_whose_contexts_agree_needs_no_copy() {
    let output = source(FIGURE_8).whither("clones t.c -a andersen");
    assert!(output.stderr.contains("uses ptf"), "{}", output.stderr);
    assert!(output.text().starts_with("no copy of a function would remove a dependence"));
}

#[test]
fn a_call_depends_on_all_that_its_callee_reads() {
    let folder = source(
        "int a, b; volatile int sink;
        int look(int *p) { return *p > 0; }
        int work(int *to, int *from) { *to = 1; return look(from); }
        int main(void) { return work(&a, &a)
            + work(&a, &b); }",
    );
    let report = folder.whither("clones t.c --json").json();
    let best = &report["clones"][0];
    assert_eq!(
        (&best["function"], &best["gain"], &best["sites"][0]["at"]["line"]),
        (&"work".into(), &1.into(), &5.into())
    );
}

#[test]
fn without_summaries_there_is_no_advice() {
    let report = source(TWO_USES).whither("clones t.c --json --max-work 0").json();
    assert!(report["clones"].as_array().unwrap().is_empty() && report["degraded"].is_array(), "{report}");
}
