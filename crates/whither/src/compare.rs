//! Measures of precision.
