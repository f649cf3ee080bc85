//! The points-to graph at a line.
