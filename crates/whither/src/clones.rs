//! Advice on which functions to copy.
