//! How an address reaches a place.
