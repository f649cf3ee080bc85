//! Finds clang, and compiles C and C++ to bitcode with it.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::Error;

/// The one that `WHITHER_CLANG` names, or else the newest on the path whose bitcode the libLLVM in use can read.
pub fn find() -> Result<PathBuf, Error> {
    if let Some(chosen) = std::env::var_os("WHITHER_CLANG").filter(|path| !path.is_empty()) {
        return Ok(chosen.into());
    }
    const OLDEST: u32 = 14;
    let versioned = (OLDEST..=super::llvm()?.version()[0]).rev().map(|major| format!("clang-{major}"));
    versioned.chain(["clang".to_owned()]).find_map(|name| on_path(&name)).ok_or_else(|| {
        Error::Tool("found no clang to compile C or C++ with; install it (as with `apt-get install clang-19`), set WHITHER_CLANG, or pass bitcode".into())
    })
}

pub fn on_path(name: &str) -> Option<PathBuf> {
    std::env::split_paths(&std::env::var_os("PATH")?).map(|folder| folder.join(name)).find(|path| path.is_file())
}

pub fn compile(source: &Path, flags: &[String]) -> Result<Vec<u8>, Error> {
    let clang = find()?;
    let mut command = Command::new(&clang);
    command.args(["-g", "-O0"]).args(flags).args(["-c", "-emit-llvm", "-w", "-o", "-"]);
    // The leading `./` keeps a name that starts with a dash from being a flag.
    command.arg(if source.as_os_str().as_encoded_bytes().starts_with(b"-") {
        Path::new(".").join(source)
    } else {
        source.to_owned()
    });
    let output = command.stdin(Stdio::null()).output().map_err(|error| {
        Error::Tool(format!("cannot run {}: {error}; install clang, or set WHITHER_CLANG to it", clang.display()))
    })?;
    if !output.status.success() {
        let (source, messages) = (source.display(), String::from_utf8_lossy(&output.stderr));
        return Err(Error::Compile(format!(
            "{source} does not compile; fix it, or pass the -I and -D flags that it needs:\n{}",
            messages.trim_end()
        )));
    }
    Ok(output.stdout)
}
