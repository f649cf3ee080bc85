//! Why an address reaches a place, what code touches, and what a line affects.
