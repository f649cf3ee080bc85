//! Findings in the Static Analysis Results Interchange Format, version 2.1.0.

use std::path::Path;

use serde_json::{Value, json};
use whither::Location;

use crate::bugs::{Finding, Kind};

/// What the paths of files in the working folder are relative to.
const ROOT: &str = "SRCROOT";

const RULES: [(Kind, &str, &str); 3] = [
    (Kind::DoubleFree, "A block is freed twice", "external/cwe/cwe-415"),
    (Kind::UseAfterFree, "A block is used after it is freed", "external/cwe/cwe-416"),
    (Kind::Leak, "A block is lost without being freed", "external/cwe/cwe-401"),
];

pub fn log(findings: &[Finding], folder: &Path) -> Value {
    let rules = RULES.map(|(kind, text, weakness)| {
        json!({"id": kind.name(), "shortDescription": {"text": text}, "properties": {"tags": [weakness]}})
    });
    json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {"name": "whither", "version": env!("CARGO_PKG_VERSION"), "rules": rules}},
            "originalUriBaseIds": {ROOT: {"uri": format!("file://{}/", encoded(folder).trim_end_matches('/'))}},
            "results": findings.iter().map(|finding| result(finding, folder)).collect::<Vec<Value>>(),
        }],
    })
}

fn result(finding: &Finding, folder: &Path) -> Value {
    let steps = finding.steps.iter().map(|step| {
        let mut location = location(step.at.as_ref(), &step.function, folder);
        location["message"] = message(&step.text);
        json!({"location": location})
    });
    json!({
        "ruleId": finding.kind.name(),
        "ruleIndex": RULES.iter().position(|&(kind, ..)| kind == finding.kind),
        "level": if finding.certain { "error" } else { "warning" },
        "message": message(&finding.text),
        "locations": [location(finding.at.as_ref(), &finding.function, folder)],
        "codeFlows": [{"threadFlows": [{"locations": steps.collect::<Vec<Value>>()}]}],
        "properties": {"certain": finding.certain},
    })
}

/// In a message, braces would be placeholders and brackets a link.
fn message(text: &str) -> Value {
    json!({"text": text.replace('{', "{{").replace('}', "}}").replace('[', "\\[").replace(']', "\\]")})
}

/// It has no column, since the compiler counts bytes and SARIF characters.
fn location(at: Option<&Location>, function: &str, folder: &Path) -> Value {
    let mut location = json!({"logicalLocations": [{"name": function, "kind": "function"}]});
    if let Some(at) = at {
        let path = Path::new(&at.file).canonicalize().unwrap_or_else(|_| folder.join(&at.file));
        location["physicalLocation"]["artifactLocation"] = match path.strip_prefix(folder) {
            Ok(relative) => json!({"uri": encoded(relative), "uriBaseId": ROOT}),
            Err(_) => json!({"uri": format!("file://{}", encoded(&path))}),
        };
        if at.line > 0 {
            location["physicalLocation"]["region"] = json!({"startLine": at.line});
        }
    }
    location
}

fn encoded(path: &Path) -> String {
    let encode = |&byte: &u8| match byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    path.as_os_str().as_encoded_bytes().iter().map(encode).collect()
}
