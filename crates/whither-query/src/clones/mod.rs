//! Which functions are worth a copy.
