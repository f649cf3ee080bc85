//! Object files and static archives.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use object::read::archive::ArchiveFile;
use object::{Object, ObjectKind, ObjectSection, ObjectSymbol};
use whither_llvm::is_bitcode;

use super::{Code, Role, Unit};
use crate::Error;

/// All that is known of machine code: the symbols through which it meets the rest of the program.
#[derive(Clone, Debug, Default, Hash)]
pub struct MachineCode {
    pub defines: Vec<(String, Strength)>,
    pub uses: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Strength {
    Weak,
    Strong,
}

impl MachineCode {
    pub fn read(bytes: &[u8]) -> Option<Self> {
        let (file, mut code) = (object::File::parse(bytes).ok()?, Self::default());
        let prefix = if file.format() == object::BinaryFormat::MachO { "_" } else { "" };
        for symbol in file.symbols().filter(|symbol| symbol.is_global() || symbol.is_undefined()) {
            let name = symbol.name().ok()?;
            let name = name.strip_prefix(prefix).unwrap_or(name).to_owned();
            if symbol.is_undefined() {
                code.uses.push(name);
            } else {
                code.defines.push((
                    name,
                    if symbol.is_weak() || symbol.is_common() { Strength::Weak } else { Strength::Strong },
                ));
            }
        }
        Some(code)
    }
}

pub fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(b"!<arch>\n") || bytes.starts_with(b"!<thin>\n")
}

pub fn is_machine_code(bytes: &[u8]) -> bool {
    [b"\x7fELF", b"\xcf\xfa\xed\xfe", b"\xce\xfa\xed\xfe", b"MZ\x90\0"].iter().any(|magic| bytes.starts_with(*magic))
}

/// The bitcode that `-ffat-lto-objects` or `-fembed-bitcode` put beside the machine code.
pub fn embedded_bitcode(bytes: &[u8]) -> Option<Vec<u8>> {
    // In a linked file the section holds only some of the program, with nothing to say what is missing.
    let file = object::File::parse(bytes).ok().filter(|file| file.kind() == ObjectKind::Relocatable)?;
    let section = |name: &str| file.section_by_name(name)?.data().ok().filter(|data| is_bitcode(data));
    [".llvm.lto", ".llvmbc", "__bitcode"].into_iter().find_map(section).map(<[u8]>::to_vec)
}

fn is_from_gcc_lto(bytes: &[u8]) -> bool {
    memchr::memmem::find(bytes, b".gnu.lto_").is_some()
}

/// Why an object file without bitcode is of no use.
pub fn refuse(name: &str, bytes: &[u8]) -> Error {
    let kind = if is_from_gcc_lto(bytes) { "holds GCC's form for -flto, not LLVM's" } else { "is machine code" };
    Error::Input(format!("{name} {kind}; pass the source or compile_commands.json, or build it with `clang -g -flto`"))
}

pub fn open_archive(path: &Path, bytes: &[u8]) -> Result<Vec<Unit>, Error> {
    let damaged = |error: object::Error| {
        Error::Input(format!("{} is a truncated or damaged archive ({error}); build it again", path.display()))
    };
    let mut units = Vec::new();
    for member in ArchiveFile::parse(bytes).map_err(damaged)?.members() {
        let member = member.map_err(damaged)?;
        let member_name = whither_ir::decode::decode_name(member.name());
        let name = format!("{}({member_name})", path.display());
        let file = member.is_thin().then(|| path.parent().unwrap_or(path).join(OsStr::from_bytes(member.name())));
        let data = match &file {
            Some(file) => super::read_bytes(file)?,
            None => member.data(bytes).map_err(damaged)?.to_vec(),
        };
        let code = if is_bitcode(&data) {
            Code::Llvm(data)
        } else if let Some(bitcode) = embedded_bitcode(&data) {
            Code::Llvm(bitcode)
        } else if !is_machine_code(&data) {
            // A linker ignores it too.
            continue;
        } else {
            let symbols = MachineCode::read(&data).filter(|_| !is_from_gcc_lto(&data));
            Code::Machine(symbols.ok_or_else(|| refuse(&name, &data))?)
        };
        units.push(Unit { role: Role::Member, read: Vec::from_iter(file), ..Unit::new(name, code) });
    }
    if !units.iter().any(|unit| matches!(unit.code, Code::Llvm(_))) {
        return Err(Error::Input(format!(
            "{} holds no bitcode; build its members with `clang -g -flto`",
            path.display()
        )));
    }
    Ok(units)
}
