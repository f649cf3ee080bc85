//! Which variables point to each object.
