//! Points-to graphs.
