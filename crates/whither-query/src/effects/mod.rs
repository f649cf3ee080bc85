//! What code may read and write.
