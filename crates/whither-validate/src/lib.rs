//! Holds a solution to real runs.
