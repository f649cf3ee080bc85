//! What a line can affect.
