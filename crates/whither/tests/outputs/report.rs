//! The report, as a browser shows it.

use serde_json::json;

use crate::browser::Browser;
use crate::common::Folder;

const SOURCE: &str = include_str!("programs/page.c");
const NAME: &str = "<img src=x>&.c";

/// Waits until the details are about something, and gives what they list.
#[track_caller]
fn details(browser: &mut Browser, title: &str) -> Vec<String> {
    browser.wait_for(&format!("document.querySelector('#details h2').textContent === {}", json!(title)));
    browser.texts("#details li > :first-child")
}

/// One browser serves every step, since it is slow to start.
#[test]
fn a_report_works_in_a_browser() {
    let folder = Folder::with(NAME, SOURCE);
    folder.whither(&format!("report '{NAME}' -o report.html")).text();
    let browser = &mut Browser::open(&folder.path("report.html"));
    text_stays_text(browser);
    the_mouse_shows_targets_and_follows_calls(browser);
    the_keyboard_does_the_same(browser);
    the_colours_follow_the_system(browser);
    assert!(browser.surprises.is_empty(), "{:?}", browser.surprises);
}

fn text_stays_text(browser: &mut Browser) {
    assert_eq!(browser.texts(".line"), SOURCE.lines().collect::<Vec<_>>());
    assert_eq!(browser.texts("#path, #title"), [NAME, NAME]);
    assert_eq!(browser.evaluate("[window.broken ?? 0, document.images.length]"), json!([0, 0]));
    details(browser, "Summary");
    assert_eq!(browser.texts("#details dd")[..3], ["auto", "4", "2"]);
}

fn the_mouse_shows_targets_and_follows_calls(browser: &mut Browser) {
    assert_eq!(browser.texts("[data-line='10'] .mark"), ["p"]);
    browser.click("[data-line='10'] .mark", "p");
    assert_eq!(details(browser, "p"), ["first"]);
    browser.click("[data-line='11'] .mark", "value");
    assert_eq!(details(browser, "head.next->value"), ["second"]);
    browser.click("[data-line='12'] .mark", "p");
    assert_eq!(details(browser, "p"), ["second"]);
    browser.click("[data-line='13'] .indirect", "read");
    assert_eq!(details(browser, "head.read"), ["read_value", "read_value"]);
    browser.click("#details a", "read_value");
    assert_eq!(details(browser, "read_value"), ["main"]);
    assert_eq!(browser.texts(".line.chosen"), [SOURCE.lines().nth(3).unwrap()]);
    assert_eq!(browser.texts("#graph a text"), ["main", "read_value"]);
    browser.click("#graph a", "main");
    assert_eq!(details(browser, "main"), ["read_value"]);
    browser.evaluate("history.back()");
    details(browser, "read_value");
}

fn the_keyboard_does_the_same(browser: &mut Browser) {
    ["/", "U", "n", "u", "s"].into_iter().for_each(|key| browser.press(key));
    assert_eq!(browser.texts("#results a"), ["unused".to_owned(), format!("{NAME}:6")]);
    browser.press("Enter");
    assert_eq!(details(browser, "unused"), ["read_nothing"]);
    assert!(browser.texts("#details p")[0].ends_with("never runs"));
    ["Escape", "Tab", "Enter"].into_iter().for_each(|key| browser.press(key));
    assert_eq!(details(browser, "argv").len(), 1);
    ["/", "<", "/", "s", "ArrowDown", "Enter"].into_iter().for_each(|key| browser.press(key));
    browser.wait_for("document.querySelector('.line.chosen').dataset.line === '1'");
}

fn the_colours_follow_the_system(browser: &mut Browser) {
    let background = |browser: &mut Browser| browser.evaluate("getComputedStyle(document.body).backgroundColor");
    for (scheme, colour) in [("light", "rgb(255, 255, 255)"), ("dark", "rgb(21, 24, 29)")] {
        browser.send(
            "Emulation.setEmulatedMedia",
            json!({"features": [{"name": "prefers-color-scheme", "value": scheme}]}),
        );
        assert_eq!(background(browser), colour);
    }
    browser.click("#theme", "");
    assert_eq!(background(browser), "rgb(255, 255, 255)");
}

#[test]
fn a_missing_source_is_named_and_the_rest_is_still_written() {
    let folder = Folder::with("gone.c", SOURCE);
    folder.tool("clang-19 -g -c -emit-llvm gone.c");
    std::fs::remove_file(folder.path("gone.c")).unwrap();
    let output = folder.whither("report gone.bc -o report.html --json");
    assert!(output.stderr.contains("the report lacks 1 source file"), "{}", output.stderr);
    assert!(output.json()["unread"][0].as_str().unwrap().ends_with("gone.c"));
    assert!(folder.read("report.html").contains("read_value"));
    assert!(folder.whither("report gone.bc -o gone.bc").error().contains("is an input too"));
}

#[test]
fn the_report_is_the_same_on_any_number_of_threads() {
    let folder = Folder::with("page.c", SOURCE);
    for jobs in [1, 4] {
        folder.whither(&format!("report page.c --no-cache --jobs {jobs} -o {jobs}.html")).text();
    }
    assert_eq!(folder.read("1.html"), folder.read("4.html"));
}
