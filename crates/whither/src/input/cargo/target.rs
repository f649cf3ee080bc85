//! Which target of a workspace to analyse.

use std::fmt::{self, Display};

use cargo_metadata::{Metadata, Package};
use whither_ir::names::{nearest, suggest};

use crate::Error;
use crate::input::CargoOptions;

pub struct Target {
    package: String,
    version: String,
    /// None for the package's library.
    pub binary: Option<String>,
}

impl Target {
    /// The one that the options name; else the binary that `cargo run` would run; else the only library.
    pub fn choose(metadata: &Metadata, options: &CargoOptions) -> Result<Self, Error> {
        let members = metadata.workspace_packages();
        let packages = match &options.package {
            Some(name) => {
                let package = members.iter().find(|package| package.name == name.as_str());
                vec![*package.ok_or_else(|| unknown("package", name, members.iter().map(|it| it.name.as_str())))?]
            }
            None => metadata.workspace_default_packages(),
        };
        let mut found = binaries(&packages);
        if let Some(name) = &options.bin {
            if options.package.is_none() && !found.iter().any(|it| it.binary == options.bin) {
                found = binaries(&members);
            }
            if !found.iter().any(|it| it.binary == options.bin) {
                return Err(unknown("binary", name, found.iter().filter_map(|it| it.binary.as_deref())));
            }
            found.retain(|it| it.binary == options.bin);
        } else if options.lib || found.is_empty() {
            found = packages.iter().filter(|package| has_library(package)).map(|it| Self::of(it, None)).collect();
        } else {
            let runs = |it: &Self| packages.iter().any(|p| p.name == it.package.as_str() && p.default_run == it.binary);
            if found.iter().any(runs) {
                found.retain(runs);
            }
        }
        let root = &metadata.workspace_root;
        match found.len() {
            1 => Ok(found.remove(0)),
            0 if options.lib => Err(Error::Input(format!("{root} has no library to analyse; leave out --lib"))),
            0 => Err(Error::Input(format!(
                "{root} has neither a binary nor a library; a procedural macro runs only inside the compiler"
            ))),
            _ => {
                let choices: Vec<String> = found.iter().map(|it| format!("\n  {}", it.flags())).collect();
                Err(Error::Input(format!("{root} has several targets; choose one:{}", choices.concat())))
            }
        }
    }

    fn of(package: &Package, binary: Option<String>) -> Self {
        Self { package: package.name.to_string(), version: package.version.to_string(), binary }
    }

    /// Ours that choose it.
    fn flags(&self) -> String {
        format!("-p {} {}", self.package, self.binary.as_ref().map_or("--lib".into(), |name| format!("--bin {name}")))
    }

    /// Cargo's that build it. A library for C is built as one for Rust, which leaves out the standard library's code.
    pub fn arguments(&self) -> Vec<String> {
        let package = format!("--package={}@{}", self.package, self.version);
        match &self.binary {
            Some(name) => vec!["build".into(), package, format!("--bin={name}")],
            None => vec!["rustc".into(), package, "--lib".into(), "--crate-type=lib".into()],
        }
    }
}

impl Display for Target {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match &self.binary {
            Some(name) => write!(out, "the binary {name}"),
            None => write!(out, "the library {}", self.package),
        }
    }
}

fn binaries(packages: &[&Package]) -> Vec<Target> {
    let of_package = |package: &&Package| -> Vec<Target> {
        package.targets.iter().filter(|it| it.is_bin()).map(|it| Target::of(package, Some(it.name.clone()))).collect()
    };
    packages.iter().flat_map(of_package).collect()
}

fn has_library(package: &Package) -> bool {
    package.targets.iter().any(|it| it.is_lib() || it.is_rlib() || it.is_dylib() || it.is_cdylib() || it.is_staticlib())
}

fn unknown<'a>(what: &str, name: &str, known: impl Iterator<Item = &'a str>) -> Error {
    Error::Input(format!("the workspace has no {what} `{name}`{}", suggest(&nearest(name, known))))
}
