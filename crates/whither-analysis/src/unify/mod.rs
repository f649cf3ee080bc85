//! What the unifying analyses share.
