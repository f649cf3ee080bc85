//! Writes what was proved into a module.
