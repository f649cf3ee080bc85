//! Who calls a function, and what it reaches.
