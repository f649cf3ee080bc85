//! What an optimiser may assume.
