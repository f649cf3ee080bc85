//! Memory in SSA form, over regions of locations that are always touched together.
