//! What each flag of clang and GCC is for.
//!
//! A flag that is not listed here is [`Kind::Unknown`]. clang has too many ways to load or run a file for a list of
//! the dangerous ones to stay complete, and too many ways to change the code for an unlisted one to be dropped quietly.

use std::sync::LazyLock;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// `-D` or `-U`.
    Macro,
    /// Names a folder.
    Folder,
    /// Names a header, here or on the search path.
    Header,
    /// Its value is a piece of a path.
    Prefix,
    /// `-x`.
    Language,
    /// Changes what the code means, and names no file.
    Meaning,
    /// `-O`.
    Level,
    /// `-fsanitize=`, which adds code that the source does not have, and which the preprocessor can ask about.
    Sanitizer,
    Precompiled,
    /// `-o`.
    Output,
    /// The compiler stops before it makes code.
    NoCode,
    /// Has the compiler write a file.
    Writes,
    /// Concerns only messages, optimisation, profiles, debugging or linking.
    Irrelevant,
    /// May change the code, and clang would ignore it.
    Unsupported,
    Unknown,
}

use Kind::*;

/// A flag's kind, its spelling, and the name by which clang is given it.
type Entry = (Kind, &'static str, &'static str);

/// Each word of a row is `SPELLING`, or `SPELLING:NAME`.
fn entries(rows: &[(Kind, &'static str)]) -> Vec<Entry> {
    let words = rows.iter().flat_map(|&(kind, words)| words.split(' ').map(move |word| (kind, word)));
    words.map(|(kind, word)| word.split_once(':').map_or((kind, word, word), |(it, name)| (kind, it, name))).collect()
}

/// Flags with a value, in the next word or joined to them.
const VALUED: &[(Kind, &str)] = &[
    (Macro, "-D -U --define-macro:-D --undefine-macro:-U"),
    (Folder, "-I -F -isystem -iquote -idirafter -isysroot -iframework -cxx-isystem -isystem-after -stdlib++-isystem"),
    (Folder, "--sysroot -resource-dir --gcc-toolchain:--gcc-toolchain= -gcc-toolchain:--gcc-toolchain="),
    (Folder, "--gcc-install-dir:--gcc-install-dir= --include-directory:-I --include-directory-after:-idirafter"),
    (Header, "-include -imacros --include:-include --imacros:-imacros"),
    (Prefix, "-iprefix -iwithprefix -iwithprefixbefore -iwithsysroot --include-prefix:-iprefix"),
    (Prefix, "--include-with-prefix:-iwithprefix --include-with-prefix-after:-iwithprefix"),
    (Prefix, "--include-with-prefix-before:-iwithprefixbefore"),
    (Language, "-x --language:-x"),
    (Meaning, "-target:--target= --target:--target= --std:-std= --stdlib:-stdlib= -arch -meabi -mthread-model"),
    (Precompiled, "-include-pch"),
    (Output, "-o --output"),
    (Writes, "-MF -MT -MQ -MJ -dependency-file -dependency-dot --serialize-diagnostics -serialize-diagnostics"),
    (Writes, "-aux-info -dumpbase -dumpbase-ext -dumpdir -index-store-path -module-dependency-dir"),
    (Irrelevant, "-L -l -T -u -z -Xlinker -framework -rpath --param -wrapper -fdebug-compilation-dir"),
    (Unsupported, "-specs --specs -imultilib -imultiarch -A --assert"),
    (Unknown, "-B -mllvm -load -plugin -add-plugin --config -Xassembler -Xarch_host -ivfsoverlay -working-directory"),
];

/// Whole words. These come before all else.
const EXACT: &[(Kind, &str)] = &[
    (Meaning, "-ansi --ansi -undef -trigraphs --trigraphs -pthread -pthreads -nostdinc -nostdinc++ -nostdlibinc"),
    (Meaning, "-nobuiltininc --no-standard-includes --signed-char --unsigned-char -EB -EL"),
    (Meaning, "--driver-mode=gcc --driver-mode=g++"),
    (NoCode, "-E -M -MM -cc1 -cc1as -emit-pch -fsyntax-only -fdriver-only --preprocess"),
    (Irrelevant, "-- -c -S -v -H -p -pg -pipe -s -w -r -C -P -pie -no-pie -rdynamic -nostdlib -nostdlib++"),
    (Irrelevant, "-nodefaultlibs -nostartfiles -Qunused-arguments -no-canonical-prefixes -pass-exit-codes"),
    (Irrelevant, "--compile --verbose -disable-O0-optnone -disable-llvm-passes -fno-pch-timestamp"),
    (Unsupported, "-I-"),
];

/// The starts of flags. The first that fits counts.
const STARTS: &[(Kind, &str)] = &[
    (Level, "-O --optimize"),
    (Sanitizer, "-fsanitize= -fno-sanitize="),
    // It calls functions that the program may define.
    (Unsupported, "-fsanitize-coverage"),
    (Unknown, "-gen- -module -migrate -fmodule-file -fmodule-map -fprebuilt-module"),
    (Writes, "-M --write- -save-temps --save-temps -save-stats --save-stats -coverage --coverage -ftest-coverage"),
    (Writes, "-ftime-trace -fproc-stat -fstack-usage -fcallgraph-info -fdump- -fopt-info -fsave-optimization"),
    (Writes, "-foptimization-record -fdeps- -fmodule-output -fthin-link"),
    (Irrelevant, "-W -g -R -pedantic --pedantic --debug -static -shared -emit-llvm -rtlib= --rtlib= --unwindlib="),
    (Irrelevant, "-unwindlib= --ld-path="),
];

/// The starts of `-f` flags, after any `no-`, that are [`Kind::Irrelevant`].
const IRRELEVANT_FEATURES: &str = "lto fat-lto whole-program embed-bitcode thinlto sanitize profile cs-profile \
    auto-profile coverage xray time-report diagnostics color- caret- ansi-escape message-length max-errors error-limit \
    debug- file-prefix-map macro-prefix-map file-compilation-dir module pch- use-ld use-linker integrated- \
    crash-diagnostics random-seed var-tracking canonical-system-headers working-directory";

/// The same for GCC's optimiser and code generator. clang knows few of these, and loses nothing by it.
const TUNING_FEATURES: &str = "tree- ipa- gcse graphite loop- sched modulo-sched ira- lra- align- inline-functions \
    inline-limit inline-small partial-inlining early-inlining conserve-stack allow-store-data-races devirtualize \
    reorder- toplevel-reorder vect-cost-model crossjumping defer-pop expensive-optimizations rename-registers web \
    tracer peel-loops unswitch-loops split-loops predictive-commoning prefetch-loop isolate-erroneous code-hoisting \
    guess-branch if-conversion caller-saves shrink-wrap strength-reduce lifetime-dse aggressive-loop move-loop \
    min-function-alignment stack-reuse section-anchors gnu-unique hoist- live-patching";
const TUNING_OF_MACHINES: &str = "indirect-branch function-return preferred-stack-boundary incoming-stack-boundary \
    record-mcount accumulate-outgoing-args thumb-interwork fp-ret-in-387";

/// The `-f` flags whose value is a word, which is known not to be the name of a file.
const WORDED_FEATURES: &str = "visibility cf-protection fp- excess-precision denormal-fp-math tls-model exec-charset \
    input-charset trivial-auto-var-init zero-call-used-regs openmp= clang-abi-compat c++-abi gnuc-version ms- objc- \
    lax-vector-conversions trap-function trapv-handler patchable-function-entry veclib complex-arithmetic \
    randomize-layout-seed=";

fn starts_with_any(text: &str, starts: &str) -> bool {
    starts.split(' ').any(|start| text.starts_with(start))
}

/// How a word begins a flag.
pub struct Match<'a> {
    pub kind: Kind,
    /// As clang is given it.
    pub name: &'a str,
    pub value: Value<'a>,
}

pub enum Value<'a> {
    None,
    Joined(&'a str),
    Next,
}

pub fn look_up(word: &str) -> Match<'_> {
    // A large project has millions of flags.
    static TABLES: LazyLock<[Vec<Entry>; 2]> = LazyLock::new(|| [EXACT, VALUED].map(entries));
    let [exact, valued] = &*TABLES;
    let alone = |kind| Match { kind, name: word, value: Value::None };
    if let Some(&(kind, ..)) = exact.iter().find(|(_, spelling, _)| *spelling == word) {
        return alone(kind);
    }
    let fitting = valued.iter().filter_map(|&(kind, spelling, name)| {
        let value = match word.strip_prefix(spelling)? {
            "" => Value::Next,
            rest if spelling.len() == 2 || spelling.starts_with("-i") || kind == Writes => Value::Joined(rest),
            rest => Value::Joined(rest.strip_prefix('=')?),
        };
        Some((spelling.len(), Match { kind, name, value }))
    });
    fitting.max_by_key(|(length, _)| *length).map_or_else(|| alone(kind_of(word)), |(_, found)| found)
}

/// Of a flag that is one word.
fn kind_of(word: &str) -> Kind {
    if let Some(list) = word.strip_prefix("-Wa,") {
        return if list.contains("defsym") || list.contains("-I") { Unknown } else { Irrelevant };
    }
    if let Some(&(kind, _)) = STARTS.iter().find(|(_, starts)| starts_with_any(word, starts)) {
        return kind;
    }
    if let Some(feature) = word.strip_prefix("-f").map(without_no) {
        let is_number = |value: &str| value.bytes().all(|byte| byte.is_ascii_digit());
        return match feature.split_once('=') {
            _ if starts_with_any(feature, IRRELEVANT_FEATURES) || starts_with_any(feature, TUNING_FEATURES) => {
                Irrelevant
            }
            _ if feature.contains("plugin") => Unknown,
            Some((_, value)) if !is_number(value) && !starts_with_any(feature, WORDED_FEATURES) => Unknown,
            _ => Meaning,
        };
    }
    match word.strip_prefix("-m").map(without_no) {
        Some(option) if starts_with_any(option, TUNING_OF_MACHINES) => Irrelevant,
        Some(_) => Meaning,
        None if starts_with_any(word, "-std= -stdlib=") => Meaning,
        None => Unknown,
    }
}

fn without_no(name: &str) -> &str {
    name.strip_prefix("no-").unwrap_or(name)
}
